//! Work that may wait for a reader or a disk, and so must not be done on the event loop.

use std::io;
use std::sync::mpsc::{self, SyncSender};
use std::time::{Duration, Instant};

/// How long a reader that has stopped may keep the daemon from exiting.
const PATIENCE: Duration = Duration::from_secs(1);

/// A thread that runs errands in order, and a bounded queue before it.
#[derive(Clone)]
pub struct Errands(SyncSender<Box<dyn FnOnce() + Send>>);

impl Errands {
    pub fn spawn(name: &str, capacity: usize) -> io::Result<Self> {
        let (queue, errands) = mpsc::sync_channel::<Box<dyn FnOnce() + Send>>(capacity);
        let work = move || errands.into_iter().for_each(|errand| errand());
        std::thread::Builder::new().name(name.into()).spawn(work)?;
        Ok(Self(queue))
    }

    /// Never waits. Returns false if the queue is full, and the errand is dropped.
    pub fn run(&self, errand: impl FnOnce() + Send + 'static) -> bool {
        self.0.try_send(Box::new(errand)).is_ok()
    }

    /// Gives the errands so far a moment to be done.
    pub fn flush(&self) {
        let (done, all_done) = mpsc::channel();
        let began = Instant::now();
        let marker = || {
            let done = done.clone();
            move || _ = done.send(())
        };
        while !self.run(marker()) && began.elapsed() < PATIENCE {
            std::thread::sleep(PATIENCE / 100);
        }
        let _ = all_done.recv_timeout(PATIENCE.saturating_sub(began.elapsed()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flushing_a_full_queue_waits_for_it() {
        let errands = Errands::spawn("test", 1).unwrap();
        let (done, all_done) = mpsc::channel();
        let slow = |done: mpsc::Sender<()>| {
            move || {
                std::thread::sleep(PATIENCE / 50);
                done.send(()).unwrap();
            }
        };
        let taken = (0..)
            .take_while(|_| errands.run(slow(done.clone())))
            .count();
        errands.flush();
        assert_eq!(all_done.try_iter().count(), taken);
    }
}
