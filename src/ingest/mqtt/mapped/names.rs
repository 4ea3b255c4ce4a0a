//! Which system, part and sensor a tag is about.

use engine::config::pattern::{Captures, Pattern, captured};
use engine::config::{Devices, Input, InputKind};
use engine::time::Time;
use engine::{Discard, Event, Reason, Report};
use reliability::text::problem::quote;

/// What a program's output names. It goes before the input's keys.
#[derive(Default)]
pub struct Stated {
    pub system: Option<String>,
    pub component: Option<String>,
    pub sensor: Option<String>,
}

/// Adds what `[devices]` says of this device, as captures.
pub fn add_device<'a>(
    devices: &'a Devices,
    name: &str,
    captures: &mut Captures<'a>,
) -> Result<(), Discard> {
    let Some(device) = devices.get(name) else {
        return Err(Reason::UnknownSystem.because(
            format!("unknown device {}", quote(name)),
            "list it in the config's devices",
        ));
    };
    captures.push(("system", &device.system));
    captures.extend(device.component.as_deref().map(|name| ("component", name)));
    captures.extend(device.sensor.as_deref().map(|name| ("sensor", name)));
    Ok(())
}

pub fn system(input: &Input, captures: &Captures) -> Result<String, Discard> {
    fill("system", input.system.as_ref(), captures)?.ok_or_else(|| {
        Reason::UnknownSystem.because(
            "nothing in the message names the system",
            "give the input a system, such as system = \"{asset}\"",
        )
    })
}

pub fn event(
    input: &Input,
    captures: &Captures,
    stated: Stated,
    report: Report,
    at: Time,
) -> Result<Event, Discard> {
    let system = match stated.system {
        Some(name) => name,
        None => system(input, captures)?,
    };
    let component = match stated.component {
        None if input.kind != InputKind::Meter => {
            fill("component", input.component.as_ref(), captures)?
        }
        stated => stated,
    };
    let component = component.filter(|name| !name.is_empty());
    let mut event = Event::new(at, &system, component.as_deref(), report);
    event.sensor = match stated.sensor {
        _ if input.kind != InputKind::Indicator => None,
        None => fill("sensor", input.sensor.as_ref(), captures)?,
        stated => stated,
    };
    event.sensor = event.sensor.map(|name| renamed(input, name));
    Ok(event)
}

fn renamed(input: &Input, sensor: String) -> String {
    if input.sensors.is_empty() {
        return sensor;
    }
    let ours = input.sensors.get(&sensor.to_lowercase());
    ours.cloned().unwrap_or(sensor)
}

/// By the input's key, or else by the capture of that name.
fn fill(
    key: &str,
    template: Option<&Pattern>,
    captures: &Captures,
) -> Result<Option<String>, Discard> {
    let Some(template) = template else {
        return Ok(captured(captures, key).map(str::to_owned));
    };
    template.try_fill(captures).map(Some).map_err(|name| {
        Reason::BadValue.because(
            format!("the input's {key} needs {{{name}}}, which this value comes without"),
            "send it, or narrow the input's pattern",
        )
    })
}
