//! Names in one place of a config that nothing in another place answers to. Each would otherwise
//! show only as readings that never arrive.

use std::collections::{BTreeMap, BTreeSet};

use crate::ingest::dates::WrittenTime;
use engine::config::pattern::Pattern;
use engine::config::{Config, Input, InputKind};
use engine::time::Time;
use engine::{Engine, Event, Report, Status, WatchStart};
use reliability::text::problem::{Problem, quote};
use reliability::text::words::list;

/// A slip in a long table would fill the screen.
const MAX_DEVICES_NAMED: usize = 10;

pub fn warnings(config: &std::sync::Arc<Config>) -> Vec<String> {
    let mut warnings = Vec::new();
    for (number, input) in (1..).zip(&config.inputs) {
        let problems = unknown_names(config, input).into_iter();
        warnings.extend(problems.map(|problem| format!("input {number}: {}", problem.line())));
    }
    warnings.extend(unknown_to_devices(config));
    warnings.extend(systems_without_devices(config));
    warnings.extend(dates_among_labels(config));
    warnings
}

/// The text of a key that has no captures.
fn fixed(pattern: &Option<Pattern>) -> Option<String> {
    let text = pattern.as_ref()?.try_fill(&Vec::new()).ok();
    text.filter(|text| !text.is_empty())
}

fn unknown_names(config: &Config, input: &Input) -> Vec<Problem> {
    let mut problems = Vec::new();
    let models = || config.models.iter();
    if let Some(part) = fixed(&input.component)
        && models().all(|model| model.find_part(&part).is_none())
    {
        let parts = models().flat_map(|model| &model.machine().parts);
        let known: BTreeSet<&str> = parts.map(|part| &*part.name).collect();
        problems.push(Problem::unknown("part", &part, known));
    }
    let mut known = BTreeSet::new();
    for sensors in config.types.iter().flat_map(|kind| &kind.sensors) {
        known.extend(sensors.sensors.iter().map(|sensor| sensor.name.as_str()));
        known.extend(sensors.conditions.iter().map(String::as_str));
    }
    // A type without sensors takes a reading of any name.
    let takes_any =
        |kind: &reliability::life::PartType| kind.sensors.is_none() && kind.wear.is_some();
    if input.kind != InputKind::Indicator || config.types.iter().any(|kind| takes_any(kind)) {
        return problems;
    }
    let renamed = input.sensors.values().cloned();
    for sensor in fixed(&input.sensor).into_iter().chain(renamed) {
        if !known.iter().any(|own| own.eq_ignore_ascii_case(&sensor)) {
            problems.push(Problem::unknown("sensor", &sensor, known.iter().copied()));
        }
    }
    problems
}

/// The engine judges an event from each device, as the service would.
fn unknown_to_devices(config: &std::sync::Arc<Config>) -> Vec<String> {
    let mut engine = Engine::new(config.clone(), true, WatchStart::Live);
    let now = Time(0.0);
    if config.devices.iter().next().is_some() {
        for name in config.systems.keys() {
            engine.submit(&mut Event::new(now, name, None, Report::Seen), now);
        }
    }
    let refusals = config.devices.iter().filter_map(|(name, device)| {
        let report = match device.sensor {
            Some(_) => Report::Reading(1.0),
            None => Report::Status(Status::Working),
        };
        let event = Event {
            sensor: device.sensor.clone(),
            ..Event::new(now, &device.system, device.component.as_deref(), report)
        };
        let discard = engine.check(&event).err()?;
        Some(format!(
            "device {}: {}",
            quote(name),
            discard.problem.line()
        ))
    });
    refusals.take(MAX_DEVICES_NAMED).collect()
}

fn systems_without_devices(config: &Config) -> Option<String> {
    let mut inputs = config.inputs.iter().peekable();
    inputs.peek()?;
    if !inputs.all(|input| input.uses_devices) {
        return None;
    }
    let devices = config.devices.iter();
    let served: BTreeSet<String> = devices.map(|(_, one)| one.system.to_lowercase()).collect();
    let mut lacking: Vec<&str> = config.systems.keys().map(|name| &**name).collect();
    lacking.retain(|name| !served.contains(&name.to_lowercase()));
    (!lacking.is_empty()).then(|| format!("no device stands for {}", list(&lacking)))
}

fn dates_among_labels(config: &Config) -> Vec<String> {
    let mut are_all_dates: BTreeMap<&str, bool> = BTreeMap::new();
    for (name, value) in config.systems.values().flat_map(|listed| &listed.labels) {
        let is_date = value.parse::<f64>().is_err() && WrittenTime::parse(value).is_some();
        *are_all_dates.entry(name).or_insert(true) &= is_date;
    }
    are_all_dates.retain(|_, are_dates| *are_dates);
    let warning = |name: &str| {
        format!(
            "{} has dates, but is only a label. If they tell an age, name the column in \
             register_columns, as installed or under changed",
            quote(name)
        )
    };
    are_all_dates.into_keys().map(warning).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slip_in_a_name_is_pointed_out_and_a_sound_config_has_none() {
        let sound = "types.bearing = { shape = 2, l10 = 9, sensors.velocity.limit = 7 }
            systems.P-1 = { model = 'pump', labels.line = '7' }
            devices.a = { system = 'p-1', component = 'DE' }
            [models.pump]
            components.de = 'bearing'
            tick = 1
            cost = { preventive = 1, corrective = 9 }
            [[inputs]]
            topic = '{device}'
            event = 'indicator'
            component = 'de'
            sensor = 'Velocity'";
        let said = |text: &str| warnings(&Config::parse(text, &[]).unwrap().into()).join("\n");
        assert_eq!(said(sound), "");
        for (right, wrong, expected) in [
            ("'Velocity'", "'velocty'", "input 1: unknown sensor"),
            ("'Velocity'", "'{device}'\nsensors.a = '?'", "sensor `?`"),
            ("component = 'de'", "component = 'nde'", "unknown part"),
            ("'p-1'", "'p1'", "device `a`: unknown system"),
            ("'p-1'", "'p1'", "no device stands for P-1"),
            ("'DE'", "'left'", "device `a`: unknown"),
            ("line = '7'", "instaled = '2024-01-31'", "has dates"),
        ] {
            let said = said(&sound.replace(right, wrong));
            assert!(said.contains(expected), "{wrong}: {said}");
        }
    }
}
