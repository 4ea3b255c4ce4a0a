//! Keeps the window short, by folding its old events into the checkpoint.

use serde::{Deserialize, Serialize};

use super::EventWindow;
use crate::fold::checkpoints::Checkpoint;
use crate::fold::context::FoldContext;
use crate::fold::resolved::{Effect, ResolvedEvent};
use crate::time::Time;

/// So many events are kept, however old.
const MIN_EVENTS: usize = 8;

/// Events of this many seconds before the last are kept too. For a while after a late event, twice
/// its lateness is kept, up to the second limit: clocks and queues seldom differ by more.
const MIN_SECONDS: f64 = 30.0;
const MAX_SECONDS: f64 = 900.0;

/// That while, in seconds.
const LATENESS_REMEMBERED: f64 = 3600.0;

/// Past this many events the older half is folded away, even if recent.
const MAX_EVENTS: usize = 4096;

/// The latest that an event has come, of late.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Lateness {
    seconds: f64,
    seen_at: Time,
}

/// Events that are to leave the window. Nothing else may be done with it until all have.
#[derive(Debug)]
pub struct Trim {
    left: usize,
    cut: Cut,
}

/// Finds where a checkpoint can stand, among events whose effects are known: never within one
/// instant, and never between a muted failure and its withdrawal.
#[derive(Debug, Default)]
struct Cut {
    open_withdrawals: i64,
}

impl Trim {
    pub fn is_done(&self) -> bool {
        self.left == 0
    }
}

impl Cut {
    /// It must be asked about each event in turn.
    fn can_follow(&mut self, event: &ResolvedEvent, next: Option<&ResolvedEvent>) -> bool {
        match event.effect {
            Effect::Muted => self.open_withdrawals += 1,
            Effect::Withdrawal => self.open_withdrawals -= 1,
            _ => (),
        }
        self.open_withdrawals == 0 && next.is_none_or(|next| event.at < next.at)
    }
}

impl EventWindow {
    pub(super) fn note_lateness(&mut self, at: Time, context: &FoldContext) {
        let seen_at = self.last_at().unwrap_or(at);
        let seconds = context.timeline.seconds_between(at, seen_at);
        if seconds >= self.recent_lateness(seen_at, context) {
            self.lateness = Some(Lateness { seconds, seen_at });
        }
    }

    /// In seconds.
    fn recent_lateness(&self, now: Time, context: &FoldContext) -> f64 {
        self.lateness
            .filter(|late| {
                context.timeline.seconds_between(late.seen_at, now) < LATENESS_REMEMBERED
            })
            .map_or(0.0, |late| late.seconds)
    }

    /// Whether it has more events than it would ever keep.
    pub fn is_overlong(&self) -> bool {
        self.events.len() > MAX_EVENTS
    }

    /// Folds old events into the checkpoint.
    pub fn trim(&mut self, context: &FoldContext) {
        if !self.is_outdated {
            let mut trim = self.find_trim(context);
            if self.fold_away(&mut trim, usize::MAX, context) > 0 {
                self.share_readings();
            }
        }
    }

    /// The checkpoint's periods are mostly those of the present state, so one copy does for both.
    pub fn share_readings(&mut self) {
        if let Some(checkpoint) = &mut self.checkpoint {
            let state = &mut checkpoint.folded.state;
            state.share_readings_with(&self.current.state);
        }
    }

    /// Begins a trim between two pages of a history, where the state is of no interest.
    pub fn begin_trim(&mut self, context: &FoldContext) -> Trim {
        self.find_effects(context);
        self.is_outdated = true;
        self.find_trim(context)
    }

    /// Goes on with a trim for at most `limit` events, and returns how many it has folded.
    pub fn fold_away(&mut self, trim: &mut Trim, limit: usize, context: &FoldContext) -> usize {
        let count = trim.left.min(limit);
        if count == 0 {
            return 0;
        }
        let checkpoint = self
            .checkpoint
            .get_or_insert_with(|| Box::new(Checkpoint::new(context)));
        for (index, event) in self.events.range(..count).enumerate() {
            checkpoint.add(event, context);
            if trim.cut.can_follow(event, self.events.get(index + 1)) {
                checkpoint.copy_if_due(&mut self.ladder);
            }
        }
        self.events.drain(..count);
        trim.left -= count;
        if self.events.capacity() > 4 * self.events.len() {
            self.events.shrink_to(2 * self.events.len());
        }
        count
    }

    /// A failure that is still being debounced must stay.
    fn find_trim(&self, context: &FoldContext) -> Trim {
        let mut trim = Trim {
            left: 0,
            cut: Cut::default(),
        };
        let length = self.events.len();
        if length < 2 * MIN_EVENTS {
            return trim;
        }
        let last = self.last_at().unwrap_or(self.horizon);
        let must_go = if self.is_overlong() {
            length - MAX_EVENTS / 2
        } else {
            0
        };
        let kept_seconds =
            (2.0 * self.recent_lateness(last, context)).clamp(MIN_SECONDS, MAX_SECONDS);
        let mut cut = Cut::default();
        for (index, event) in self.events.iter().enumerate() {
            let is_recent = context.timeline.seconds_between(event.at, last) < kept_seconds;
            let is_wanted =
                index + MIN_EVENTS >= length || (is_recent && cut.open_withdrawals == 0);
            let is_debouncing = event.is_failure() && context.confirmed_at(event.at) > last;
            if (is_wanted && trim.left >= must_go) || is_debouncing {
                break;
            }
            if cut.can_follow(event, self.events.get(index + 1)) {
                trim.left = index + 1;
            }
        }
        trim
    }
}
