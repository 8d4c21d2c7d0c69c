//! Log lines on standard error: plain for people, and with priorities for the journal. A thread
//! writes them, so a reader that stops costs lines and not the link.

use std::fmt;
use std::io::{self, Write};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

use super::errands::Errands;
use crate::logic::text::one_line;

/// So many lines wait for the reader.
const BACKLOG: usize = 1024;

static LOST: AtomicU64 = AtomicU64::new(0);
/// How many of those the log itself has owned up to.
static CONFESSED: AtomicU64 = AtomicU64::new(0);

/// Flush what this returns before the process ends.
pub fn init(level: Level) -> io::Result<Errands> {
    let errands = Errands::spawn("log", BACKLOG)?;
    let queue = errands.clone();
    tracing_subscriber::fmt()
        .with_max_level(level)
        .with_writer(move || Queue(queue.clone()))
        .event_format(Line {
            journal: stderr_is_the_journal(),
        })
        .finish()
        .with(Targets::new().with_target("isac", level))
        .init();
    Ok(errands)
}

/// How many lines have been lost since the start.
pub fn lost_lines() -> u64 {
    LOST.load(Relaxed)
}

/// Takes one whole line in each write.
struct Queue(Errands);

impl Write for Queue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let (owned, lost_before) = (line.to_vec(), lost_lines());
        if !self.0.run(move || print(&owned, lost_before)) {
            LOST.fetch_add(1, Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn print(line: &[u8], lost_before: u64) {
    if io::stderr().write_all(line).is_err() {
        LOST.fetch_add(1, Relaxed);
    } else if let count @ 1.. =
        lost_before.saturating_sub(CONFESSED.fetch_max(lost_before, Relaxed))
    {
        tracing::warn!("{count} lines of this log were lost, as nothing read them");
    }
}

/// The test that systemd.exec(5) asks for, as the variable is inherited past redirections.
fn stderr_is_the_journal() -> bool {
    let stream =
        rustix::fs::fstat(std::io::stderr()).map(|stat| format!("{}:{}", stat.st_dev, stat.st_ino));
    stream.is_ok_and(|stream| std::env::var("JOURNAL_STREAM") == Ok(stream))
}

struct Line {
    journal: bool,
}

impl<S, N> FormatEvent<S, N> for Line
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let level = *event.metadata().level();
        if self.journal {
            let priority = match level {
                Level::ERROR => 3,
                Level::WARN => 4,
                Level::INFO => 6,
                _ => 7,
            };
            write!(out, "<{priority}>")?;
        } else {
            SystemTime.format_time(&mut out)?;
            write!(out, " {level:>5} ")?;
        }
        let mut text = String::new();
        context.format_fields(Writer::new(&mut text), event)?;
        writeln!(out, "{}", one_line(text))
    }
}
