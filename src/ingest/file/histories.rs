//! The life of each part in an events file, with its readings, where there is no config to say what
//! systems are made of.
//!
//! Events mean what they do to the engine, with two assumptions in place of a model: every system
//! has every part that the file names, and a part's failure does not keep the others from ageing.

mod meter;
mod numbering;
mod sifting;
mod system;

use std::collections::{BTreeSet, HashMap};

use super::Options;
use super::events::{EventFile, EventTables, TimeSettings};
use super::lives::{CaselessNames, ObservationWindow, quoted};
use super::tally::counted;
use super::units::Unit;
use engine::time::{Time, Timeline};
use engine::{Event, Report, Status};
use numbering::Numbering;
use reliability::life::sensors::MAX_SENSORS;
use reliability::life::sensors::fit::History;
use reliability::life::wear::MAX_LEVELS;
use reliability::text::problem::{Problem, quote};
use sifting::{leave_out, of_systems};
pub use system::Life;
use system::{FileContext, Measure, PartEvent, System};

/// The most lives that a file may describe. Each renewal of a system starts one for each part.
const MAX_LIVES: usize = 20_000_000;

/// What is wanted beside the ages. With readings, a system's record ends with its own last event,
/// since its sensors' does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Wanted {
    #[default]
    Ages,
    /// Numbers, or the names of levels.
    Indicator,
    /// Numbers by their sensor, and the operating conditions.
    Sensors,
}

/// Which lives are wanted, and how they age.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Patterns of system names. Empty for all.
    pub systems: Vec<String>,
    /// Whether parts age by their system's meter.
    pub by_meter: bool,
    /// Whether systems are known to have several parts, whichever the events name.
    pub has_several_parts: bool,
    pub wanted: Wanted,
}

#[derive(Debug, Default)]
pub struct Histories {
    pub systems: Vec<String>,
    /// One empty name, if the file names no part.
    pub parts: Vec<String>,
    /// An empty name stands for readings that give none.
    pub sensors: Vec<String>,
    pub conditions: Vec<String>,
    pub lives: Vec<Life>,
    /// The names of the levels, if readings are not numbers.
    pub levels: Vec<String>,
    pub unit: Option<Unit>,
    pub notes: Vec<String>,
    pub bad_rows: Vec<(u64, Problem)>,
}

/// Turns readings into measures.
#[derive(Default)]
struct Measures<'a> {
    wanted: Wanted,
    has_parts: bool,
    /// Whether most readings are the names of levels.
    has_names: bool,
    sensors: Numbering<'a>,
    conditions: Numbering<'a>,
    levels: CaselessNames,
    /// Readings of sensors that are no numbers.
    gaps: usize,
}

impl<'a> Measures<'a> {
    /// `None` for what is no reading, or is not wanted.
    fn of(&mut self, event: &'a Event) -> Result<Option<Measure>, Problem> {
        let is_of_system = self.has_parts && event.component.is_none();
        let value = match &event.report {
            Report::Reading(_) | Report::Level(_) if self.wanted == Wanted::Ages => {
                return Ok(None);
            }
            Report::Reading(_) | Report::Level(_) if is_of_system && event.sensor.is_none() => {
                return Err(Problem::new("the reading names no part", "fill it in"));
            }
            Report::Level(_) if is_of_system => return Ok(None),
            Report::Level(name) if self.wanted == Wanted::Sensors || name.is_empty() => {
                self.gaps += 1;
                return Ok(None);
            }
            Report::Level(name) if self.has_names => self.levels.index(name) as f64,
            Report::Level(name) => {
                let cause = format!("{} is not a number, as most readings are", quote(name));
                return Err(Problem::new(cause, "give a number"));
            }
            Report::Reading(number) if self.has_names && !is_of_system => {
                self.levels.index(&number.to_string()) as f64
            }
            Report::Reading(number) => *number,
            _ => return Ok(None),
        };
        let name = event.sensor.as_deref().unwrap_or_default();
        Ok(match is_of_system {
            true if self.wanted == Wanted::Indicator => None,
            true => Some(Measure::Condition(self.conditions.index(name), value)),
            false => Some(Measure::Sensor(self.sensors.index(name), value)),
        })
    }
}

/// When the first of `steps` with this report came.
fn first_time(steps: &[PartEvent], report: &Report) -> Option<Time> {
    let step = steps.iter().find(|step| step.event.report == *report)?;
    Some(step.event.at)
}

/// A condition holds for all the readings of its instant, in whatever order they came.
fn put_conditions_first(steps: &mut [PartEvent]) {
    let are_together = |a: &PartEvent, b: &PartEvent| {
        a.event.at == b.event.at && a.measure.is_some() && b.measure.is_some()
    };
    for instant in steps.chunk_by_mut(are_together) {
        instant.sort_by_key(|step| matches!(step.measure, Some(Measure::Sensor(..))));
    }
}

fn rescale(history: &mut History, factor: f64) {
    let record = &mut history.record;
    for age in [&mut record.entry, &mut record.lower, &mut record.upper] {
        *age *= factor;
    }
    for reading in &mut history.readings {
        reading.age *= factor;
    }
}

impl Histories {
    pub fn read(
        tables: &EventTables,
        selection: &Selection,
        watch: &ObservationWindow,
        options: &Options,
    ) -> Result<Self, Problem> {
        let times = TimeSettings {
            zone: &watch.zone,
            unit_seconds: None,
        };
        let file = EventFile::read(tables, times, options)?;
        if file.events.is_empty() && file.bad_rows.is_empty() {
            let cause = format!("there are no events: {}", file.notes.join("; "));
            return Err(Problem::new(cause, "check the export, and the options").at(&file.name));
        }
        Self::of_events(file, selection, watch)
    }

    pub fn of_events(
        mut file: EventFile,
        selection: &Selection,
        watch: &ObservationWindow,
    ) -> Result<Self, Problem> {
        if let Some(doubt) = file.doubts.iter().find(|doubt| doubt.spoils_lives) {
            return Err(doubt.problem.clone());
        }
        let is_calendar = file.is_calendar.unwrap_or(false);
        let [since, until] = watch.window(is_calendar)?;
        let (factor, unit) = match (selection.by_meter, is_calendar) {
            (true, _) => (1.0, watch.unit),
            (_, true) => (1.0, watch.unit.or(Some(Unit::HOUR))),
            _ => file.unit.conversion(watch.unit)?,
        };
        let mut found = Self {
            unit,
            notes: std::mem::take(&mut file.notes),
            bad_rows: std::mem::take(&mut file.bad_rows),
            ..Self::default()
        };
        found.notes.extend(leave_out(&mut file.events, until));
        let end = until.or(file.events.last().map(|(_, event)| event.at));
        let by_system = found.sort_out(&file, selection)?;
        let is_part_failure = |step: &PartEvent| {
            step.part.is_some() && step.event.report == Report::Status(Status::Failed)
        };
        let context = FileContext {
            timeline: Timeline {
                is_calendar,
                unit_seconds: unit.and_then(|unit| unit.seconds).unwrap_or(1.0),
            },
            by_meter: selection.by_meter,
            is_one_part: found.parts.len() == 1
                && !selection.has_several_parts
                && !by_system.iter().flatten().any(is_part_failure),
            parts: found.parts.len(),
            conditions: found.conditions.len(),
        };
        let end = end.filter(|_| selection.wanted == Wanted::Ages);
        found.follow(&context, &by_system, since, end);
        for life in &mut found.lives {
            rescale(&mut life.history, factor);
        }
        let is_meter = |(_, event): &(u64, Event)| matches!(event.report, Report::Meter(_));
        match (selection.by_meter, file.events.iter().any(is_meter)) {
            (false, true) => {
                let note = "parts age with time; --meter makes them age by the meter";
                found.notes.push(note.to_owned());
            }
            (true, false) => found
                .notes
                .push("no event is a `meter`, so no part ages".to_owned()),
            _ => (),
        }
        found.bad_rows.sort_by_key(|(line, _)| *line);
        Ok(found)
    }

    /// Finds the lives. Without an `end`, each system's record ends with its own last event.
    fn follow(
        &mut self,
        context: &FileContext,
        by_system: &[Vec<PartEvent>],
        since: Option<Time>,
        end: Option<Time>,
    ) {
        let is_calendar = context.timeline.is_calendar;
        let mut unseen = 0;
        let mut undated = 0;
        let mut assumed_new = 0;
        let mut unmentioned = 0;
        let mut too_early = 0;
        for (index, steps) in by_system.iter().enumerate() {
            let first = steps[0].event;
            let installed = first_time(steps, &Report::Installed);
            // What happened to one part says nothing of when the others were new.
            let starts_apart = is_calendar && installed.is_none() && first.component.is_some();
            let is_dated = installed.is_some() || first.report.is_fitting();
            undated += usize::from(!is_dated && !starts_apart);
            let installed = installed.unwrap_or(match is_calendar {
                true => first.at,
                false => first.at.min(Time(0.0)),
            });
            let starts = first_time(steps, &Report::Watched).into_iter().chain(since);
            let mut system =
                System::new(context, index, installed, starts.fold(installed, Time::max));
            if starts_apart {
                system.await_parts();
            }
            too_early += steps.partition_point(|step| step.event.at < installed);
            for step in steps.iter().filter(|step| step.event.at >= installed) {
                system.apply(step);
            }
            system.finish(end.unwrap_or(steps[steps.len() - 1].event.at));
            unseen += system.unseen;
            assumed_new += system.assumed_new;
            unmentioned += system.awaited();
            self.lives.append(&mut system.lives);
        }
        let start = if is_calendar {
            "their first event"
        } else {
            "the time 0"
        };
        let notes = [
            (undated, format!("systems that start with neither installed nor replaced count as new at {start}")),
            (assumed_new, "parts that start with no replacement count as new at their first event".to_owned()),
            (unmentioned, "left out parts that their system's events never name, as their age is unknown".to_owned()),
            (unseen, "left out failures of parts that had not been watched for any time, or were of unknown age".to_owned()),
            (too_early, "left out events from before their system was installed".to_owned()),
        ];
        let notes = notes.into_iter().filter(|(count, _)| *count > 0);
        self.notes
            .extend(notes.map(|(count, note)| format!("{note} ({count})")));
    }

    /// Numbers all the names, and gives each system's events. None is left without any.
    fn sort_out<'a>(
        &mut self,
        file: &'a EventFile,
        selection: &Selection,
    ) -> Result<Vec<Vec<PartEvent<'a>>>, Problem> {
        let chosen = of_systems(&file.events, &selection.systems)?;
        if chosen.len() < file.events.len() {
            let others = counted(file.events.len() - chosen.len(), "event");
            self.notes
                .push(format!("left out {others} of other systems"));
        }
        let count =
            |fits: fn(&Event) -> bool| chosen.iter().filter(|(_, event)| fits(event)).count();
        let mut measures = Measures {
            wanted: selection.wanted,
            has_parts: selection.has_several_parts
                || chosen.iter().any(|(_, event)| event.component.is_some()),
            has_names: selection.wanted == Wanted::Indicator
                && count(|event| matches!(event.report, Report::Level(_)))
                    > count(|event| matches!(event.report, Report::Reading(_))),
            ..Measures::default()
        };
        let mut systems = Numbering::default();
        let mut parts = Numbering::default();
        let mut by_system = Vec::<Vec<PartEvent>>::new();
        let mut states = HashMap::new();
        for (line, event) in &chosen {
            let measure = match measures.of(event) {
                Ok(measure) => measure,
                Err(problem) => {
                    let problem = problem.at(file.place(*line));
                    self.bad_rows.push((*line, problem));
                    continue;
                }
            };
            let system = systems.index(&event.system);
            let part = event.component.as_ref().map(|name| parts.index(name));
            // From a source that reports a level, only a change is an event.
            let is_level = event.via.channel != 0 && matches!(event.report, Report::Status(_));
            if !is_level
                || states.insert((system, part, event.via.channel), &event.report)
                    != Some(&event.report)
            {
                by_system.resize_with(by_system.len().max(system + 1), Vec::new);
                by_system[system].push(PartEvent {
                    event,
                    part,
                    measure,
                });
            }
        }
        for steps in &mut by_system {
            put_conditions_first(steps);
        }
        self.systems = systems.into_names();
        self.parts = parts.into_names();
        if self.parts.is_empty() {
            self.parts.push(String::new());
        }
        self.sensors = measures.sensors.into_names();
        self.conditions = measures.conditions.into_names();
        self.levels = measures.levels.names;
        if measures.gaps > 0 {
            let gaps = measures.gaps;
            self.notes
                .push(format!("took {gaps} readings that are no numbers as gaps"));
        }
        let renewals = count(|event| event.component.is_none() && event.report.is_fitting());
        self.check_sizes(renewals)
            .map_err(|problem| problem.at(&file.name))?;
        Ok(by_system)
    }

    fn check_sizes(&self, renewals: usize) -> Result<(), Problem> {
        let parts = self.parts.len();
        if (self.systems.len() + renewals).saturating_mul(parts) > MAX_LIVES {
            return Err(Problem::new(
                format!("with {parts} parts in each system, there are over {MAX_LIVES} lives"),
                "name a part by its place, not by its serial number, or choose some --systems",
            ));
        }
        if self.levels.len() > MAX_LEVELS {
            return Err(Problem::new(
                format!("the readings have over {MAX_LEVELS} different names"),
                "give numbers, without units",
            ));
        }
        if self.conditions.len() > MAX_SENSORS {
            return Err(Problem::new(
                format!("there are over {MAX_SENSORS} operating conditions"),
                "name a condition by what it measures, not by its machine",
            ));
        }
        Ok(())
    }

    /// Keeps the lives of the chosen parts, in the systems where those have readings, and gives the
    /// parts' names. By default: the part named like the type, or else all.
    pub fn keep_parts_with_readings(
        &mut self,
        components: &[String],
        type_name: Option<&str>,
    ) -> Result<Vec<String>, Problem> {
        let mut chosen = self.parts_named(components)?;
        if let Some(name) = type_name.filter(|_| chosen.is_empty()) {
            chosen = self.parts_named(&[name.to_owned()]).unwrap_or_default();
        }
        self.lives
            .retain(|life| chosen.is_empty() || chosen.contains(&life.part));
        let read = self
            .lives
            .iter()
            .filter(|life| !life.history.readings.is_empty());
        let places: BTreeSet<(usize, usize)> = read.map(|life| (life.part, life.system)).collect();
        // A place that stood empty until its first part was fitted shows neither readings nor a
        // failure.
        self.lives.retain(
            |Life {
                 part,
                 system,
                 history,
             }| {
                places.contains(&(*part, *system))
                    && (history.record.has_failed() || !history.readings.is_empty())
            },
        );
        let mut parts: Vec<String> = places
            .iter()
            .map(|(part, _)| self.parts[*part].clone())
            .collect();
        parts.dedup();
        if parts.len() > 1 && chosen.is_empty() {
            let parts = quoted(&parts);
            self.notes.push(format!(
                "took {parts} as one type. Choose among them with --component"
            ));
        }
        Ok(parts)
    }

    /// The parts of these names, in any letter case.
    pub fn parts_named(&self, names: &[String]) -> Result<Vec<usize>, Problem> {
        let find = |name: &String| {
            let found = self
                .parts
                .iter()
                .position(|part| part.to_lowercase() == name.trim().to_lowercase());
            let unknown = || {
                Problem::new(
                    format!("the file has no part {}", quote(name)),
                    format!("it has {}", quoted(&self.parts)),
                )
            };
            found.ok_or_else(|| unknown().at("--component"))
        };
        names.iter().map(find).collect()
    }
}

#[cfg(test)]
mod tests;
