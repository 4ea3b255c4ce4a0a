//! One system's sensors: their warnings, their last readings, and when one goes silent.

use reliability::life::sensors::Signal;

use super::System;
use crate::decision::{SensorReading, Warning, WarningKind};
use crate::fold::{ResolvedEvent, SensorState};
use crate::time::Time;

impl System {
    /// Adds the sensors' warnings at `at`, and returns what each of them last showed.
    pub(super) fn survey_sensors(
        &self,
        at: Time,
        warnings: &mut Vec<Warning>,
    ) -> Vec<SensorReading> {
        let machine = self.model.machine();
        let slack = self.slack(at);
        let mut readings = Vec::new();
        for state in self.state().sensors(at, &self.context()) {
            let part = &machine.parts[state.part].name;
            let signal = state.readings.map(|all| &all.signals()[state.index]);
            for kind in warning_kinds(&state, signal, slack) {
                warnings.push(Warning {
                    kind,
                    part: part.clone(),
                    sensor: Some(state.sensor.name.as_str().into()),
                });
            }
            if state.index == 0 && self.is_unexplained_by_fit(&state) {
                warnings.push(Warning {
                    kind: WarningKind::Unusual,
                    part: part.clone(),
                    sensor: None,
                });
            }
            readings.push(SensorReading {
                part: state.part,
                sensor: state.index,
                last: signal.and_then(Signal::last),
                normal: signal.and_then(Signal::normal),
            });
        }
        readings
    }

    /// A fit judges a part's sensors together, so its doubt names no sensor.
    fn is_unexplained_by_fit(&self, state: &SensorState) -> bool {
        let sensors = self.model.machine().part_type(state.part).sensors.as_ref();
        let fitted = sensors.filter(|sensors| sensors.paths().is_some());
        let Some((sensors, readings)) = fitted.zip(state.readings) else {
            return false;
        };
        let likelihoods = readings.likelihoods(sensors);
        likelihoods.iter().any(|likelihood| likelihood.is_unusual)
    }

    /// Whether this reading, from before the last decision, has made that decision's `silent`
    /// untrue. A gateway that sends what it has buffered shows no gap from one reading to the next.
    pub(super) fn ends_published_silence(&self, event: &ResolvedEvent) -> bool {
        let Some(last) = self.last.as_ref().filter(|last| !last.warnings.is_empty()) else {
            return false;
        };
        let Some(at) = last.at.map(|at| at.time()).filter(|at| *at >= event.at) else {
            return false;
        };
        let (Some(part), Some(name)) = (event.target.part(), event.sensor_name(&self.model)) else {
            return false;
        };
        let silent = Warning {
            kind: WarningKind::Silent,
            part: self.model.machine().parts[part].name.clone(),
            sensor: Some(name.into()),
        };
        let mut states = self.state().sensors(at, &self.context()).into_iter();
        let state = states.find(|state| state.part == part && state.sensor.name == name);
        let wait = state.and_then(|state| state.until_silent);
        last.warnings.contains(&silent.to_string())
            && wait.is_some_and(|wait| wait > self.slack(at))
    }

    /// When the next sensor goes silent, after the last evaluation, if no event comes.
    pub(super) fn next_sensor_silence(&self) -> Option<Time> {
        let types = self.model.machine().types.iter();
        let mut sensors = types
            .flat_map(|kind| &kind.sensors)
            .flat_map(|all| &all.sensors);
        sensors.find(|sensor| sensor.silence.is_some())?;
        let context = self.context();
        let state = self.state();
        let slack = self.slack(self.evaluated_at);
        let sensors = state.sensors(self.evaluated_at, &context).into_iter();
        let wait = sensors
            .filter(|sensor| !state.is_resting(sensor.part))
            .filter_map(|sensor| sensor.until_silent)
            .filter(|wait| *wait > slack)
            .reduce(f64::min)?;
        state.time_of_age(state.age(self.evaluated_at, &context) + wait, &context)
    }
}

/// Past its limit, a sensor has that warning alone.
fn warning_kinds(state: &SensorState, signal: Option<&Signal>, slack: f64) -> Vec<WarningKind> {
    let health = signal.map(Signal::health).unwrap_or_default();
    if health.is_past_limit {
        return vec![WarningKind::Limit];
    }
    let is_silent = state.until_silent.is_some_and(|wait| wait <= slack);
    let normal = signal.and_then(Signal::normal);
    let is_unguarded =
        normal.is_some() && !state.sensor.limits.is_empty() && state.sensor.limit(normal).is_none();
    let causes = [
        (health.is_past_warning, WarningKind::Warn),
        (is_silent, WarningKind::Silent),
        (health.is_stuck, WarningKind::Stuck),
        (health.is_unusual, WarningKind::Unusual),
        (is_unguarded && !health.is_unusual, WarningKind::Unguarded),
    ];
    let raised = causes.into_iter().filter(|(is_raised, _)| *is_raised);
    raised.map(|(_, kind)| kind).collect()
}
