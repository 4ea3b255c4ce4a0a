//! Whether a gateway vouches for a value.

use std::ops::RangeInclusive;

use serde_json::Value;

use crate::ingest::quality::is_good_word;
use engine::config::{Input, Protocol};
use engine::syntax::scalar;
use engine::{Discard, Reason};
use reliability::text::problem::quote;

/// Sparkplug 3.0 names only 192, but takes its codes from OPC DA, where the top two bits say
/// "good". Ignition sends 200 to 203 as well.
const SPARKPLUG_GOOD: RangeInclusive<i128> = 192..=255;

/// From here on, OPC UA's status codes are uncertain or bad. As signed numbers, the bad ones are
/// negative.
const OPC_UA_UNCERTAIN: i128 = 0x4000_0000;

#[derive(Clone)]
pub enum Quality {
    Good,
    /// Taken as good, but only `good` could say so. It has the code, quoted.
    Assumed(String),
    /// It has the code or the word, quoted.
    Bad(String),
}

impl Quality {
    /// `None` if the value is absent.
    pub fn judge(input: &Input, value: Option<&Value>) -> Option<Self> {
        let value = value.filter(|value| !value.is_null())?;
        // OPC UA's JSON has a status as {"Code": …, "Symbol": …}, and leaves a code of 0 out.
        let is_status_object = value.as_object().is_some_and(|fields| {
            let mut names = fields.keys();
            names.all(|name| name == "Code" || name == "Symbol")
        });
        let text = match value.get("Code").or(value.get("Symbol")) {
            Some(inner) if is_status_object => scalar::canonical(&scalar::text(inner)),
            None if is_status_object => "0".to_owned(),
            _ => scalar::canonical(&scalar::text(value)),
        };
        let is_good = match (&input.good, scalar::integer(&text)) {
            (Some(good), _) => good.contains(&text),
            (None, Some(0)) => is_status_object,
            (None, Some(code)) if input.protocol == Protocol::Sparkplug => {
                SPARKPLUG_GOOD.contains(&code)
            }
            (None, Some(code)) if code == 1 || SPARKPLUG_GOOD.contains(&code) => true,
            (None, Some(1..OPC_UA_UNCERTAIN)) => return Some(Self::Assumed(quote(&text))),
            (None, Some(_)) => false,
            (None, None) if text.is_empty() => true,
            (None, None) => match is_good_word(&text) {
                Some(is_good) => is_good,
                None => return Some(Self::Assumed(quote(&text))),
            },
        };
        Some(if is_good {
            Self::Good
        } else {
            Self::Bad(quote(&text))
        })
    }

    /// `name` is the tag's, if it has one.
    pub fn check(&self, name: &str) -> Result<(), Discard> {
        let Self::Bad(code) = self else {
            return Ok(());
        };
        let name = if name.is_empty() {
            "the value".to_owned()
        } else {
            quote(name)
        };
        Err(Reason::BadQuality.because(
            format!("{name} has bad quality, {code}"),
            "check the link between the gateway and the device; \
             if that code means good, list it, as in good = [0] for OPC UA",
        ))
    }

    pub fn hint(&self) -> Option<String> {
        let Self::Assumed(code) = self else {
            return None;
        };
        Some(format!(
            "the quality {code} is taken as good; list the codes that are, as in good = [3]"
        ))
    }
}
