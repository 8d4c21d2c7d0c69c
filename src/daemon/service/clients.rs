//! Answering the socket's requests.

use super::Service;
use crate::daemon::status::View;
use crate::logic::phy::BlockReason;
use crate::logic::time::Time;
use crate::logic::trial::{Plan, Progress};
use crate::socket::{Command, Reply, Request, Status};

impl Service {
    pub fn status(&self, now: Time) -> Status {
        self.view().status(now)
    }

    pub(super) fn answer(&mut self, now: Time, command: Command) {
        self.flush(now);
        let blocked = |why: BlockReason| format!("{why}; {}", why.cure());
        let done = |result: Result<(), String>| result.map_or_else(Reply::Error, |()| Reply::Done);
        let team = matches!(command.request, Request::TeamTrial(_));
        let reply = match command.request {
            Request::Status => {
                let (mut status, p99) = (self.status(now), self.estimator.p99(&self.engine));
                tokio::spawn(async move {
                    status.worst_case.estimated_p99_ms =
                        p99.await.map(|p99| p99.as_millis() as u64);
                    let _ = command.reply.send(Reply::Status(Box::new(status)));
                });
                return;
            }
            Request::Channels => Reply::Channels(self.view().channels()),
            Request::Connect => done(self.engine.connect(now).map_err(blocked)),
            Request::Disconnect => done(self.engine.disconnect(now).map_err(blocked)),
            Request::Trial(plan) | Request::TeamTrial(plan) => {
                let started = self.engine.start_trial(now, Plan { team, ..plan });
                done(started.map(|()| self.trial_client = command.feed))
            }
            Request::Sequence { seed, sequence } => {
                done(self.engine.answer_trial(now, seed, sequence))
            }
            Request::Events { .. } | Request::Capture => {
                Reply::Error("this request is answered by a stream".to_owned())
            }
        };
        // A client that has gone needs no answer.
        let _ = command.reply.send(reply);
    }

    pub(super) fn watch_trial_client(&mut self) {
        let gone = self.trial_client.take_if(|it| it.receiver_count() == 0);
        if gone.is_some() {
            tracing::info!("the trial's client has gone, so this run is the last");
            self.engine.wind_up_trial();
        }
    }

    pub(super) fn tell_trial_client(&mut self, progress: Progress) {
        let last = matches!(progress, Progress::Done | Progress::Failed { .. });
        if let Some(client) = &self.trial_client {
            let _ = client.send(progress);
        }
        self.trial_client.take_if(|_| last);
    }

    fn view(&self) -> View<'_> {
        View::new(&self.setup.settings, &self.engine, self.ip.as_ref())
    }
}
