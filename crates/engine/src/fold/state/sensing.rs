//! How a system takes readings, and what its sensors give cause to warn of.

use reliability::life::sensors::{Readings, Sensor, Sensors};

use super::{Change, SystemState};
use crate::event::Reason;
use crate::fold::context::FoldContext;
use crate::fold::resolved::NO_NUMBER;
use crate::time::Time;

/// One sensor on one part, at one moment.
#[derive(Clone, Copy, Debug)]
pub struct SensorState<'a> {
    pub part: usize,
    /// Its place among its type's sensors.
    pub index: usize,
    pub sensor: &'a Sensor,
    /// Those of its part, once there are any.
    pub readings: Option<&'a Readings>,
    /// The age still to go until it is silent, if it has a `silence`. Negative once it is.
    pub until_silent: Option<f64>,
}

impl SystemState {
    /// Takes a reading without a name, for the type's `condition`. A lone sensor gets it too.
    pub(super) fn read_level(
        &mut self,
        part: usize,
        at: Time,
        level: u8,
        bits: u64,
        context: &FoldContext,
    ) -> Change {
        let kind = context.model.machine().part_type(part);
        let has_one_sensor = (kind.sensors.as_ref()).is_some_and(|all| all.sensors.len() == 1);
        let mut change = Change::Nothing;
        if has_one_sensor && bits != NO_NUMBER {
            self.parts[part].readings.is_one_signal = true;
            change = self.read_sensor(part, 0, at, f64::from_bits(bits), context);
        }
        let Some(wear) = kind.wear.as_ref().filter(|_| self.takes_readings(part, at)) else {
            return change;
        };
        let age = self.part_age(part, self.age(at, context));
        let readings = self.parts[part].readings.condition.get_or_insert_default();
        match readings.add(wear, age, level) {
            Ok(true) => Change::Belief,
            Err(_) if change == Change::Nothing => Change::Refused(Reason::ImpossibleReading),
            _ => change,
        }
    }

    pub(super) fn read_sensor(
        &mut self,
        part: usize,
        sensor: usize,
        at: Time,
        value: f64,
        context: &FoldContext,
    ) -> Change {
        let machine = context.model.machine();
        let Some(sensors) = &machine.part_type(part).sensors else {
            return Change::Nothing;
        };
        let state = self.sensor_state(part, sensor, sensors, at, context);
        let mut is_news = state.until_silent.is_some_and(|age| age < 0.0);
        let is_evidence = self.takes_readings(part, at);
        let age = self.part_age(part, self.age(at, context));
        let conditions = &self.conditions[machine.parts[part].kind];
        let readings = self.parts[part].readings.of_sensors(sensors);
        if is_evidence {
            is_news |= readings.add(sensors, sensor, age, value, conditions);
        } else {
            readings.hear(sensor, age, value);
        }
        if is_news {
            Change::Belief
        } else {
            Change::Nothing
        }
    }

    /// Notes an operating condition for every type that has one of the same name.
    pub(super) fn read_condition(
        &mut self,
        first_type: usize,
        index: usize,
        value: f64,
        context: &FoldContext,
    ) -> Change {
        let types = &context.model.machine().types;
        let name = &types[first_type].operating_conditions()[index];
        for (kind, values) in types.iter().zip(&mut self.conditions) {
            for (each, latest) in kind.operating_conditions().iter().zip(values) {
                if each.eq_ignore_ascii_case(name) {
                    *latest = value;
                }
            }
        }
        Change::Nothing
    }

    /// Saves memory, if this is an earlier state of `later`. Neither changes.
    pub fn share_readings_with(&mut self, later: &Self) {
        for (part, later) in self.parts.iter_mut().zip(&later.parts) {
            part.readings.share_with(&later.readings);
        }
    }

    pub fn is_past_limit(&self, part: usize) -> bool {
        !self.parts[part].has_failed && self.parts[part].readings.is_past_limit()
    }

    pub fn is_resting(&self, part: usize) -> bool {
        self.parts[part].is_resting
    }

    /// The part's age when watching began, or at its last fitting or service.
    fn watched_from(&self, part: usize, context: &FoldContext) -> f64 {
        let place = &self.parts[part];
        if self.is_watched {
            place.unbooked_from
        } else {
            place.age(self.age(context.origin.watched, context))
        }
    }

    /// Whether the part was already used when its sensors began to speak for it, which was too
    /// recently for them to have said much.
    pub fn is_newly_sensed(&self, part: usize, cycle_age: f64, context: &FoldContext) -> bool {
        let kind = context.model.machine().part_type(part);
        let Some(sensors) = kind.sensors.as_ref().filter(|_| kind.wear.is_none()) else {
            return false;
        };
        let from = self.watched_from(part, context);
        let watched = self.part_age(part, cycle_age) - from;
        sensors.give_forecast() && from > 0.0 && watched < sensors.patience()
    }

    /// Every sensor of every part that has not failed.
    pub fn sensors<'a>(&'a self, at: Time, context: &FoldContext<'a>) -> Vec<SensorState<'a>> {
        let machine = context.model.machine();
        let mut states = Vec::new();
        if machine.types.iter().all(|kind| kind.sensors.is_none()) {
            return states;
        }
        for part in (0..self.parts.len()).filter(|&part| !self.parts[part].has_failed) {
            let Some(sensors) = &machine.part_type(part).sensors else {
                continue;
            };
            for index in 0..sensors.sensors.len() {
                states.push(self.sensor_state(part, index, sensors, at, context));
            }
        }
        states
    }

    /// Silence is measured in the part's age, since many sensors send only while it runs.
    fn sensor_state<'a>(
        &'a self,
        part: usize,
        index: usize,
        sensors: &'a Sensors,
        at: Time,
        context: &FoldContext,
    ) -> SensorState<'a> {
        let sensor = &sensors.sensors[index];
        let place = &self.parts[part];
        let readings = place.readings.sensors.as_deref();
        let until_silent = sensor.silence.map(|silence| {
            let heard = readings.and_then(|readings| readings.signals()[index].heard());
            heard.unwrap_or_else(|| self.watched_from(part, context)) + silence
                - place.age(self.age(at, context))
        });
        SensorState {
            part,
            index,
            sensor,
            readings,
            until_silent,
        }
    }
}
