//! A radio's announcements that its rules or its interface may have changed.

use std::future::poll_fn;
use std::io;
use std::os::fd::OwnedFd;
use std::task::Poll;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use tokio::io::Interest;

use crate::host::sys::{self, Readiness};

/// The descriptors of [`crate::host::radio::Claim::changes`].
pub struct Changes(Vec<Readiness>);

impl Changes {
    pub fn new(descriptors: Vec<OwnedFd>) -> io::Result<Self> {
        let registered = descriptors.iter().map(sys::register);
        registered.collect::<io::Result<_>>().map(Self)
    }

    /// Waits for an announcement. Cancel-safe.
    pub async fn wait(&self) {
        poll_fn(
            |cx| match self.0.iter().any(|fd| fd.poll_read_ready(cx).is_ready()) {
                true => Poll::Ready(()),
                false => Poll::Pending,
            },
        )
        .await;
    }

    /// Asks the kernel, as the event loop serves a timer that is due before it looks for news.
    pub fn are_waiting(&self) -> bool {
        let watch = |fd| PollFd::new(fd, PollFlags::IN);
        let mut fds = Vec::from_iter(self.0.iter().map(|fd| watch(fd.get_ref())));
        poll(&mut fds, Some(&Timespec::default())) != Ok(0)
    }

    /// Returns whether there was any about the rules.
    pub fn discard(&self) -> io::Result<bool> {
        let announced = self.0.iter().map(drain).collect::<io::Result<Vec<_>>>()?;
        Ok(announced.first() == Some(&true))
    }
}

/// Returns whether there was anything to read.
fn drain(fd: &Readiness) -> io::Result<bool> {
    let mut announced = false;
    loop {
        let read = fd.try_io(Interest::READABLE, |fd| {
            Ok(rustix::io::read(fd, &mut [0; 512])?)
        });
        match read {
            Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(announced),
            // ENOBUFS says that announcements were lost, and we discard them anyway.
            Err(error) if error.raw_os_error() != Some(libc::ENOBUFS) => return Err(error),
            _ => announced = true,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::os::unix::net::UnixStream;

    use super::*;

    #[tokio::test]
    async fn an_announcement_is_known_before_the_event_loop_has_turned() {
        let (bells, holders): (Vec<_>, Vec<_>) =
            (0..2).map(|_| UnixStream::pair().unwrap()).unzip();
        let descriptors = holders.into_iter().map(|holder| {
            holder.set_nonblocking(true).unwrap();
            holder.into()
        });
        let changes = Changes::new(descriptors.collect()).unwrap();
        for (place, mut bell) in bells.iter().enumerate() {
            assert!(!changes.are_waiting());
            bell.write_all(&[1]).unwrap();
            assert!(changes.are_waiting());
            changes.wait().await;
            assert_eq!(changes.discard().unwrap(), place == 0);
        }
        assert!(!changes.are_waiting());
    }
}
