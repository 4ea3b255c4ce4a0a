//! When one system must be evaluated, and why: its events, its ticks and its silence.

use super::system::{System, UnevaluatedChange};
use crate::config::Clock;
use crate::decision::Trigger;
use crate::event::Status;
use crate::fold::{Change, PushOutcome, ResolvedEvent, Signal};
use crate::policy::TICK_TOLERANCE;
use crate::time::Time;

impl System {
    pub(super) fn request(&mut self, trigger: Trigger) {
        self.trigger = self.trigger.max(Some(trigger));
    }

    /// Notes a sign of life.
    pub(super) fn hear(&mut self, now: Time) {
        self.heard = self.heard.max(now);
        self.offline_since = None;
        if self.was_stale {
            self.request(Trigger::Silence);
        }
    }

    /// Whether what has happened must be evaluated before `event` changes it. Otherwise a queue of
    /// messages, taken in one batch, could hide an alarm.
    pub(super) fn must_evaluate_before(&self, event: &ResolvedEvent) -> bool {
        let Some(change) = self.unevaluated else {
            return false;
        };
        let Some(status) = event.signal.status() else {
            return false;
        };
        if self.window.last_at().is_some_and(|last| event.at < last) {
            return false;
        }
        let has_failed = self.window.has_failed(event.target);
        let recovers = has_failed && matches!(status, Status::Working | Status::Running);
        let mends = recovers || matches!(status, Status::Replaced | Status::Retired);
        let fails = status == Status::Failed && !has_failed;
        if change.at < event.at {
            mends || fails
        } else {
            mends && change.has_failure
        }
    }

    /// Counts the failures that have lasted long enough by `now`.
    pub(super) fn confirm_failures(&mut self, now: Time) {
        if self.window.confirms_at().is_none_or(|at| at > now) {
            return;
        }
        let failures_changed = self.with_window(|window, context| window.settle(now, context));
        if failures_changed {
            self.request(Trigger::Failure);
            self.note_change(now, Trigger::Failure);
        }
    }

    /// Notes failures that have come or gone other than by a live event.
    pub(super) fn notice_failures(&mut self, now: Time) {
        if self.has_started && self.state().failures != self.failures_seen {
            self.request(Trigger::Failure);
            self.note_change(now, Trigger::Failure);
        }
    }

    fn note_change(&mut self, at: Time, trigger: Trigger) {
        let had_failure = self.unevaluated.is_some_and(|change| change.has_failure);
        let has_failure = had_failure || trigger == Trigger::Failure;
        self.unevaluated = Some(UnevaluatedChange { at, has_failure });
    }

    pub(super) fn push(&mut self, event: ResolvedEvent) -> PushOutcome {
        if !event.via.retained && !event.via.void {
            // It may be a little ahead of its arrival.
            self.heard = self.heard.max(event.at);
        }
        let outcome = self.with_window(|window, context| window.push(event, context));
        match outcome {
            PushOutcome::Late => self.request(trigger_of_late(event.signal)),
            PushOutcome::Applied(change) => {
                if let Some(trigger) = trigger_of(change) {
                    self.request(trigger);
                    self.note_change(event.at, trigger);
                } else if self.ends_published_silence(&event) {
                    self.request(Trigger::Indicator);
                } else if self.has_reached_tick(event.at) {
                    self.request(Trigger::Tick);
                }
            }
            _ => (),
        }
        outcome
    }

    /// The age within which a moment counts as a tick's.
    pub(super) fn slack(&self, at: Time) -> f64 {
        let rounding = if self.model.clock == Clock::Time {
            self.timeline.precision(at)
        } else {
            0.0
        };
        (TICK_TOLERANCE * self.model.setting.tick).max(rounding)
    }

    fn tick_time(&self) -> Option<Time> {
        self.state().time_of_age(self.next_tick, &self.context())
    }

    /// Whether this system's timer is so near to `at` that an evaluation then would stand for it.
    pub(super) fn timer_is_near(&self, at: Time) -> bool {
        let Some(timer) = self.timer else {
            return false;
        };
        let is_tick = self.has_started && self.tick_time() == Some(timer);
        is_tick && self.timeline.between(timer, at).abs() <= self.slack(at)
    }

    fn has_reached_tick(&self, at: Time) -> bool {
        self.has_started && self.state().age(at, &self.context()) + self.slack(at) >= self.next_tick
    }

    fn goes_stale_at(&self) -> Option<Time> {
        let silence = self.model.silence.filter(|_| self.state().is_running())?;
        Some(
            self.timeline
                .after(self.heard.max(self.origin.watched), silence),
        )
    }

    /// When it went silent, if it is silent at `at`.
    pub(super) fn stale_since(&self, at: Time) -> Option<Time> {
        let by_silence = self.goes_stale_at().filter(|moment| at >= *moment);
        by_silence.into_iter().chain(self.offline_since).min()
    }

    fn is_stale(&self, at: Time) -> bool {
        self.stale_since(at).is_some()
    }

    /// When it must next be looked at, if no event comes.
    pub(super) fn next_timer(&self) -> Option<Time> {
        if !self.has_started {
            return Some(self.origin.watched);
        }
        let goes_stale = self.goes_stale_at().filter(|_| !self.was_stale);
        let timers = [
            self.tick_time(),
            goes_stale,
            self.next_sensor_silence(),
            self.next_stop(),
            self.next_order_for_stop(),
            self.window.confirms_at(),
        ];
        let timer = timers.into_iter().flatten().min();
        let timer = timer.map(|timer| timer.max(self.excused_until.unwrap_or(timer)));
        timer.into_iter().chain(self.wakes_at).min()
    }

    /// Notes why the timer has fired.
    pub(super) fn fire_timer(&mut self, now: Time) {
        self.confirm_failures(now);
        self.notice_failures(now);
        let has_silent_sensor = self.next_sensor_silence().is_some_and(|at| at <= now);
        if has_silent_sensor || (self.is_stale(now) && !self.was_stale) {
            self.request(Trigger::Silence);
        } else if self.next_stop().is_some_and(|start| start <= now) {
            self.request(Trigger::Stop);
        } else {
            self.request(Trigger::Tick);
        }
    }

    /// The cycle's age at the first tick after `age`.
    pub(super) fn tick_after(&self, age: f64, at: Time) -> f64 {
        let tick = self.model.setting.tick;
        let ticks_passed = ((age + self.slack(at)) / tick).floor();
        ((ticks_passed + 1.0) * tick).max(age.next_up())
    }

    /// Notes that it has been evaluated at `at`, and sets the next tick.
    pub(super) fn mark_evaluated(&mut self, at: Time) {
        self.next_tick = self.tick_after(self.state().age(at, &self.context()), at);
        self.trigger = None;
        self.unevaluated = None;
        self.wakes_at = None;
        self.evaluated_at = at;
        self.excused_until = None;
        self.has_started = true;
        (self.was_stale, self.failures_seen) = (self.is_stale(at), self.state().failures);
    }

    /// Drops a request that came before watching began.
    pub(super) fn postpone(&mut self) {
        self.trigger = None;
        self.unevaluated = None;
        self.has_started = false;
    }
}

pub(super) fn trigger_of(change: Change) -> Option<Trigger> {
    match change {
        Change::Failure => Some(Trigger::Failure),
        Change::Repair | Change::Retirement => Some(Trigger::Replacement),
        Change::Belief => Some(Trigger::Indicator),
        Change::Renewal => Some(Trigger::Start),
        Change::Nothing | Change::Refused(_) => None,
    }
}

/// What a late event did is not known until the window is folded again, so its kind decides.
fn trigger_of_late(signal: Signal) -> Trigger {
    match signal {
        Signal::Status(Status::Failed) => Trigger::Failure,
        Signal::Status(Status::Replaced | Status::Working | Status::Serviced)
        | Signal::Refitted(_) => Trigger::Replacement,
        Signal::Reading { .. }
        | Signal::Sensor { .. }
        | Signal::Condition { .. }
        | Signal::Node { .. } => Trigger::Indicator,
        _ => Trigger::Tick,
    }
}
