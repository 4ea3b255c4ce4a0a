//! Finds the next visit, among the ticks and planned stops to come.

use super::limits::{Chooser, Occasion, Span};
use super::projection::Projection;
use crate::policy::{Stops, TICK_TOLERANCE, Visit};
use crate::time::Time;

/// So many stops are tried one by one, since uneven gaps can make an earlier one due and a later
/// one not. Those beyond are searched by halves.
const NEAR_STOPS: usize = 12;

/// A risk that is quoted is over a span short enough to keep it below this.
const TELLING_CHANCE: f64 = 0.5;

pub struct Schedule<'a> {
    pub chooser: Chooser<'a>,
    pub projection: Projection<'a>,
    pub stops: Option<&'a Stops>,
    pub tick: f64,
    pub to_next_tick: f64,
    pub horizon: f64,
}

/// A time at which the rule is asked.
#[derive(Clone, Copy)]
struct Slot {
    ahead: f64,
    /// The time, if a stop is on.
    stop: Option<Time>,
    to_stop: f64,
}

impl Schedule<'_> {
    fn slot_at(&self, ahead: f64, time: Option<Time>) -> Slot {
        let mut slot = Slot {
            ahead,
            stop: None,
            to_stop: f64::INFINITY,
        };
        if let Some(stops) = self.stops {
            let time = time.unwrap_or_else(|| stops.time_in(ahead));
            let is_known = ahead <= 0.0 || stops.usage > 0.0;
            slot.stop = (stops.calendar.on_at(time).filter(|_| is_known)).map(|_| time);
            if let Some(next) = stops.next_after(time) {
                slot.to_stop = (stops.age_until(next.start) - ahead).max(self.slack());
            }
        }
        slot
    }

    fn slack(&self) -> f64 {
        TICK_TOLERANCE * self.tick
    }

    /// The start of the first stop after the time `ahead`.
    fn stop_after(&self, ahead: f64) -> Option<Slot> {
        let stops = self.stops?;
        let slack = if ahead > 0.0 { self.slack() } else { 0.0 };
        let start = stops.next_after(stops.time_in(ahead + slack))?.start;
        Some(self.slot_at(stops.age_until(start), Some(start)))
    }

    fn occasion(&self, slot: Slot) -> Occasion {
        Occasion::new(slot.stop.is_some(), self.tick, slot.to_stop, self.horizon)
    }

    fn chosen(&self, slot: Slot) -> Visit {
        Visit {
            parts: self.chooser.chosen.clone(),
            tau: slot.ahead,
            stop: slot.stop,
        }
    }

    fn visit_in(&mut self, slot: Slot) -> Option<Visit> {
        let occasion = self.occasion(slot);
        let parts = self.projection.at(slot.ahead, occasion);
        let (is_worth_it, _) = self.chooser.consider(&parts, &occasion);
        is_worth_it.then(|| self.chosen(slot))
    }

    pub fn visit_now(&mut self) -> Option<Visit> {
        self.visit_in(self.slot_at(0.0, None))
    }

    /// The visit that is made now, whether or not it is worth it.
    pub fn repair(&mut self) -> Visit {
        let slot = self.slot_at(0.0, None);
        let occasion = self.occasion(slot);
        (self.chooser).choose_repair(&self.projection.at(0.0, occasion), &occasion);
        self.chosen(slot)
    }

    /// The first tick after `after`, and up to `until`, at which `find` gives something. Once it
    /// does, it must do so at all later ticks.
    fn first_tick<T>(
        &mut self,
        after: f64,
        until: f64,
        find: impl Fn(&mut Self, f64) -> Option<T>,
    ) -> Option<T> {
        let ticks_by =
            |ahead: f64| ((ahead + self.slack() - self.to_next_tick) / self.tick).floor();
        let mut low = ticks_by(after).max(-1.0);
        let last = ticks_by(until).min(1e15);
        let mut stride = (self.horizon / self.tick / 2.0).ceil();
        let (mut high, mut found) = loop {
            let high = (low + stride).min(last);
            if high <= low {
                return None;
            }
            if let Some(found) = find(self, self.to_next_tick + high * self.tick) {
                break (high, found);
            }
            low = high;
            stride *= 2.0;
        };
        while high - low > 1.0 {
            let middle = ((low + high) / 2.0).floor();
            match find(self, self.to_next_tick + middle * self.tick) {
                Some(earlier) => {
                    high = middle;
                    found = earlier;
                }
                None => low = middle,
            }
        }
        Some(found)
    }

    /// Parts age through a long stop, so a visit may fall due at a tick within it. The stop is on
    /// at `time`, which is `after` ahead.
    fn later_in_stop(&mut self, time: Time, after: f64, until: f64) -> Option<Visit> {
        let stops = self.stops?;
        let end = stops.age_until(stops.calendar.on_at(time)?.end) - 2.0 * self.slack();
        if end - after < self.tick {
            return None;
        }
        self.first_tick(after, until.min(end), |schedule, ahead| {
            schedule.visit_in(schedule.slot_at(ahead, None))
        })
    }

    fn first_at_stop(&mut self, mut after: f64, until: f64) -> Option<Visit> {
        let until = until + self.slack();
        let time = self.stops?.time_in(after + self.slack());
        if let Some(visit) = self.later_in_stop(time, after, until) {
            return Some(visit);
        }
        for _ in 0..NEAR_STOPS {
            let slot = self.stop_after(after).filter(|slot| slot.ahead <= until)?;
            if let Some(visit) = self.visit_in(slot) {
                return Some(visit);
            }
            after = slot.ahead;
            if let Some(visit) = self.later_in_stop(slot.stop?, after, until) {
                return Some(visit);
            }
        }
        let found = self.first_tick(after, until, |schedule, ahead| {
            match schedule.stop_after(ahead - schedule.tick) {
                Some(slot) => schedule.visit_in(slot).map(Some),
                None => Some(None),
            }
        });
        found?.filter(|visit| visit.tau > after && visit.tau <= until)
    }

    /// The first visit later than `after`, and up to `until`.
    pub fn next_visit(&mut self, after: f64, until: f64) -> Option<Visit> {
        let urgent = self.first_tick(after, until, |schedule, ahead| {
            schedule.visit_in(Slot {
                ahead,
                stop: None,
                to_stop: f64::INFINITY,
            })
        });
        if self.stops.is_none() {
            return urgent;
        }
        let Some(urgent) = urgent else {
            return self.first_at_stop(after, until);
        };
        if let Some(visit) = self.first_at_stop(after, urgent.tau) {
            return Some(visit);
        }
        // Its risk is too high to go on for long, but it may still wait for a stop.
        let slot = self.slot_at(urgent.tau, None);
        if let Some(visit) = self.visit_in(slot) {
            return Some(visit);
        }
        (self.first_at_stop(urgent.tau, until)).or_else(|| self.first_past_stops(urgent.tau, until))
    }

    /// For work that can wait for a stop, where no stop up to `until` finds it worth doing: the
    /// first tick behind a stop from which it cannot wait for the next.
    fn first_past_stops(&mut self, mut after: f64, until: f64) -> Option<Visit> {
        let stops = self.stops?;
        for _ in 0..NEAR_STOPS {
            let start = self.stop_after(after)?.stop?;
            after = stops.age_until(stops.calendar.on_at(start)?.end);
            let found = self.first_tick(after, until.min(after + self.tick), |schedule, ahead| {
                schedule.visit_in(schedule.slot_at(ahead, None))
            });
            if found.is_some() || after > until {
                return found;
            }
        }
        None
    }

    /// The chance of a breakdown if the visit is put off until the next stop, and that span.
    /// Without a stop, the span is one in which a breakdown is not yet all but sure.
    pub fn risk_of_waiting(&mut self, visit: &Visit) -> (f64, f64) {
        let slot = self.slot_at(visit.tau, visit.stop);
        let mut occasion = self.occasion(slot);
        let has_stop = slot.to_stop.is_finite();
        let span = if has_stop { Span::ToStop } else { Span::Kept };
        loop {
            let parts = self.projection.at(visit.tau, occasion);
            let chance = self.chooser.breakdown_chance(&parts, span);
            let length = occasion.length(span);
            if has_stop || chance <= TELLING_CHANCE || length <= self.tick {
                return (chance, length);
            }
            occasion.lengths[span as usize] = (length / 2.0).max(self.tick);
        }
    }
}
