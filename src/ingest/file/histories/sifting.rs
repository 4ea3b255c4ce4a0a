//! The events that no life is told from.

use fnv::FnvHashSet;
use wildmatch::WildMatch;

use crate::ingest::file::columns::quoted;
use crate::ingest::file::tally::counted;
use engine::time::Time;
use engine::{Event, Report};
use reliability::text::problem::Problem;

/// What an event says, apart from its time.
#[derive(PartialEq, Eq, Hash)]
struct Statement<'a> {
    system: &'a str,
    component: Option<&'a str>,
    sensor: Option<&'a str>,
    word: &'static str,
    number_bits: Option<u64>,
    level: Option<&'a str>,
}

impl<'a> Statement<'a> {
    fn of(event: &'a Event) -> Self {
        let (number, level) = match &event.report {
            Report::Reading(number) | Report::Meter(number) | Report::Refitted(number) => {
                (Some(*number), None)
            }
            Report::Level(name) => (None, Some(name.as_str())),
            _ => (None, None),
        };
        Self {
            system: &event.system,
            component: event.component.as_deref(),
            sensor: event.sensor.as_deref(),
            word: event.report.word(),
            number_bits: number.map(f64::to_bits),
            level,
        }
    }
}

/// Takes out what is void, said twice or too late, and says how much that was. `events` are in the
/// order of time.
pub fn leave_out(events: &mut Vec<(u64, Event)>, until: Option<Time>) -> Vec<String> {
    let mut is_repeat = Vec::with_capacity(events.len());
    for instant in events.chunk_by(|a, b| a.1.at == b.1.at) {
        let mut said = FnvHashSet::with_capacity_and_hasher(instant.len(), Default::default());
        for (_, event) in instant {
            // A state can come back within an instant, and the fold knows when it is none.
            let is_once = !event.via.untimed && !event.via.void && !event.report.is_state();
            is_repeat.push(is_once && !said.insert(Statement::of(event)));
        }
    }
    let mut is_repeat = is_repeat.into_iter();
    let mut counts = [0; 3];
    events.retain(|(_, event)| {
        let is_late = until.is_some_and(|until| event.at > until);
        let reasons = [event.via.void, is_late, is_repeat.next().unwrap_or(false)];
        let reason = reasons.iter().position(|applies| *applies);
        reason.inspect(|reason| counts[*reason] += 1).is_none()
    });
    let reasons = ["marked as void", "from after --until", "as repeats"];
    let notes = counts
        .into_iter()
        .zip(reasons)
        .filter(|(count, _)| *count > 0);
    notes
        .map(|(count, reason)| format!("left out {} {reason}", counted(count, "event")))
        .collect()
}

/// The events of the systems that fit one of the `patterns`, or all without any.
pub fn of_systems<'a>(
    events: &'a [(u64, Event)],
    patterns: &[String],
) -> Result<Vec<&'a (u64, Event)>, Problem> {
    let wild: Vec<WildMatch> = patterns
        .iter()
        .map(|each| WildMatch::new_case_insensitive(each))
        .collect();
    let fits = |system: &str| wild.is_empty() || wild.iter().any(|each| each.matches(system));
    let chosen: Vec<_> = events
        .iter()
        .filter(|(_, event)| fits(&event.system))
        .collect();
    if chosen.is_empty() && !patterns.is_empty() {
        let cause = format!("no system is named like {}", quoted(patterns));
        return Err(Problem::new(cause, "write it like 'pump-*'").at("--systems"));
    }
    Ok(chosen)
}
