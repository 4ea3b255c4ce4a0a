//! `import --register`: the parts' ages, from the register's dates of their last changes.

use super::output::say;
use crate::store::{self, Span, Store};
use engine::config::Config;
use engine::time::Time;
use engine::{Event, Report, Status, origin};
use reliability::text::words::list;

/// Each date becomes a replacement from before watching began. The register lists only the parts
/// that have lasted, so their time in service until then must teach nothing.
pub fn events(config: &Config, store: &mut dyn Store, now: Time) -> store::Result<Vec<Event>> {
    let mut events = Vec::new();
    let mut too_late = Vec::new();
    let mut undated = Vec::new();
    for (name, listed) in &config.systems {
        if listed.changed.is_empty() {
            continue;
        }
        let mut start = store.plain_events(name, Span::Start)?;
        start.push(Event::new(now, name, None, Report::Seen));
        let watched = origin(config, name, &start).map_or(now, |[_, watched]| watched);
        let before = events.len();
        for (index, part) in listed.model.machine().parts.iter().enumerate() {
            let place = format!("{name}/{}", part.name);
            match listed.changed.iter().find(|(own, _)| *own == index) {
                Some((_, date)) if date.time() < watched => {
                    let replaced = Report::Status(Status::Replaced);
                    events.push(Event::new(date.time(), name, Some(&part.name), replaced));
                }
                Some(_) => too_late.push(place),
                None => undated.push(place),
            }
        }
        if events.len() > before {
            events.push(Event::new(watched, name, None, Report::Watched));
        }
    }
    if !undated.is_empty() {
        say(format_args!(
            "note: without a date, so as old as their system's earliest: {}",
            list(&undated)
        ));
    }
    if !too_late.is_empty() {
        say(format_args!(
            "note: left out, as their dates are after watching began: {}. Record such changes on \
             the page, or with `wearwatch report --at`",
            list(&too_late)
        ));
    }
    Ok(events)
}

/// Failures from before watching began teach nothing, which a file of history is not meant for.
pub fn tell_of_unwatched(
    config: &Config,
    store: &mut dyn Store,
    failures: &[(String, Time)],
) -> store::Result<()> {
    let mut systems: Vec<&str> = Vec::new();
    for (name, first_failure) in failures {
        let start = store.plain_events(name, Span::Start)?;
        if origin(config, name, &start).is_some_and(|[_, watched]| *first_failure < watched) {
            systems.push(name);
        }
    }
    if !systems.is_empty() {
        say(format_args!(
            "note: failures from before watching began teach nothing, on {}. If the file has all \
             their failures, import an event `watched` at its start, for each",
            list(&systems)
        ));
    }
    Ok(())
}

/// By system.
pub fn first_failures(events: &[Event]) -> Vec<(String, Time)> {
    let is_failure = |event: &&Event| event.report == Report::Status(Status::Failed);
    let mut failures: Vec<(String, Time)> = (events.iter().filter(is_failure))
        .map(|event| (event.system.clone(), event.at))
        .collect();
    failures.sort();
    failures.dedup_by(|later, first| later.0 == first.0);
    failures
}
