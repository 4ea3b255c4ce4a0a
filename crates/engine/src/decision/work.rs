//! What a decision says under a rule that plans visits: a list of parts that is held one by one,
//! and the work to come.

use reliability::text::words;

use super::{Decision, Evaluation, Fitting, Latch, OrderedVisit, Verdict, Work};
use crate::policy::{Advice, Visit, Workload};
use crate::time::{Moment, Time};

const HELD_PARTS: &str = "fell due earlier, and stays on the list until it is changed.";

impl Evaluation {
    /// Takes the parts that have been seen to off a held list. The others stay on it.
    pub(super) fn free_attended_parts(&self, latch: &mut Option<Latch>) {
        let is_behind = |held: &&mut Latch| held.replacements < self.replacements;
        if let Some(held) = latch.as_mut().filter(is_behind) {
            let since = held.replacements;
            held.parts.retain(|name| {
                let part = self.model.machine().find_part(name);
                part.is_some_and(|part| self.attended[part] <= since)
            });
            held.replacements = self.replacements;
        }
        latch.take_if(|held| held.parts.is_empty());
    }

    /// Makes the first visit of the work say all that is due: the held parts too, and now if the
    /// system is down or a limit is passed.
    pub(super) fn settle_next_visit(&self, advice: &mut Advice, latch: Option<&Latch>) {
        let is_urgent = self.situation.has_failed || !self.past_limit.is_empty();
        let ordered = latch.and_then(|latch| self.if_still_ahead(latch.visit?));
        let first = if is_urgent {
            Some(self.visit_now())
        } else if self.keeps_own_visit(advice, ordered.as_ref()) {
            None
        } else {
            advice.replace.clear();
            Some(ordered.unwrap_or_else(|| self.next_chance()))
        };
        self.add_held_parts(advice, latch);
        if advice.replace.is_empty() {
            return;
        }
        if let Some(first) = first {
            lead_with(advice, first);
        }
        advice.work[0].parts.clone_from(&advice.replace);
        if !self.situation.has_failed {
            advice.tau = Some(advice.work[0].tau);
        }
    }

    /// Whether the rule itself asks for a visit, in time. One that was ordered can be brought
    /// forward, but is not put off.
    fn keeps_own_visit(&self, advice: &Advice, ordered: Option<&Visit>) -> bool {
        let own = advice.work.first().filter(|_| !advice.replace.is_empty());
        own.is_some_and(|own| !ordered.is_some_and(|ordered| self.is_later(own, ordered)))
    }

    /// Puts the held parts back on the list, and says why for those that the rule left off.
    fn add_held_parts(&self, advice: &mut Advice, latch: Option<&Latch>) {
        let names = latch.iter().flat_map(|latch| &latch.parts);
        let only_held: Vec<usize> = names
            .filter_map(|name| self.model.machine().find_part(name))
            .filter(|part| !advice.replace.contains(part))
            .collect();
        if !only_held.is_empty() && !self.situation.has_failed {
            let names = words::list(&self.names(only_held.iter().copied()));
            let sentence = format!("Changing {names} {HELD_PARTS}");
            advice.reason = if advice.replace.is_empty() {
                sentence
            } else {
                format!("{} {sentence}", advice.reason)
            };
        }
        advice.replace.extend(only_held);
        advice.replace.sort_unstable();
    }

    /// What is kept of the visit that a `replace` asks for.
    pub(super) fn order(&self, visit: &Visit) -> Option<OrderedVisit> {
        Some(OrderedVisit {
            at: self.time_of(visit)?.time(),
            is_at_stop: visit.stop.is_some(),
        })
    }

    /// The visit, unless its time has passed, or its stop has ended or been called off.
    fn if_still_ahead(&self, ordered: OrderedVisit) -> Option<Visit> {
        let end = if ordered.is_at_stop {
            let stops = self.situation.stops.as_ref()?;
            stops.calendar.on_at(ordered.at)?.end
        } else {
            ordered.at
        };
        (end > self.at).then(|| self.visit_at(ordered.at.max(self.at), ordered.is_at_stop))
    }

    fn is_later(&self, visit: &Visit, other: &Visit) -> bool {
        let times = self.order(visit).zip(self.order(other));
        times.is_some_and(|(visit, other)| visit.at > other.at)
    }

    /// For parts that were missed, and that the rule does not need out at once.
    fn next_chance(&self) -> Visit {
        let stops = self.situation.stops.as_ref().filter(|_| !self.is_at_stop());
        match stops.and_then(|stops| stops.next_after(self.at)) {
            Some(stop) => self.visit_at(stop.start, true),
            None => self.visit_now(),
        }
    }

    fn visit_at(&self, time: Time, is_at_stop: bool) -> Visit {
        Visit {
            parts: Vec::new(),
            tau: self.timeline.between(self.at, time) * self.usage,
            stop: is_at_stop.then_some(time),
        }
    }

    fn visit_now(&self) -> Visit {
        self.visit_at(self.at, self.is_at_stop())
    }

    pub fn is_at_stop(&self) -> bool {
        let stops = self.situation.stops.as_ref();
        stops.is_some_and(|stops| stops.calendar.on_at(self.at).is_some())
    }

    /// Empty, unless its rule plans visits.
    pub fn fittings(&self) -> Vec<Fitting> {
        let parts = self.situation.parts.iter().zip(&self.attended);
        let fittings = parts.map(|(part, &attended)| Fitting {
            age: part.age,
            attended,
        });
        fittings.collect()
    }

    /// The work up to `until`, starting with what `last` has ordered. `None` if the rule plans no
    /// visits, its plan is not ready, or its meter has not yet moved.
    pub fn workload(&self, last: &Decision, until: Time) -> Option<Workload> {
        let model = &self.model;
        let ordered = last.work.iter().flatten().next();
        let due = ordered
            .filter(|_| last.decision != Verdict::Continue)
            .map(|work| {
                let mut visit = match work.due.map(Moment::time).filter(|due| *due > self.at) {
                    Some(due) => self.visit_at(due, work.at_stop),
                    None => self.visit_now(),
                };
                let parts = work.components.iter();
                visit.parts = parts.filter_map(|name| model.find_part(name)).collect();
                visit
            });
        let span =
            Some(self.timeline.between(self.at, until) * self.usage).filter(|span| *span > 0.0);
        (model.rule).workload(&model.setting, &self.presumed_situation(), due, span?)
    }

    pub(super) fn time_of(&self, visit: &Visit) -> Option<Moment> {
        match visit.stop {
            Some(time) => self.timeline.moment(time),
            None => self.due(visit.tau),
        }
    }

    pub(super) fn work(&self, visit: &Visit) -> Work {
        Work {
            components: self.names(visit.parts.iter().copied()),
            due: self.time_of(visit),
            tau: visit.tau,
            at_stop: visit.stop.is_some(),
        }
    }
}

/// Puts `first` before the rest of the work, which loses the parts that are due.
fn lead_with(advice: &mut Advice, first: Visit) {
    for visit in &mut advice.work {
        visit.parts.retain(|part| !advice.replace.contains(part));
    }
    advice.work.retain(|visit| !visit.parts.is_empty());
    advice.work.insert(0, first);
}
