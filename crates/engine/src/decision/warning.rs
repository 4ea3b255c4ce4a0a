//! What deserves a look, whatever the verdict.

use std::fmt;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WarningKind {
    /// Three readings in a row are past `warn`.
    Warn,
    /// Three in a row are past `limit`.
    Limit,
    Silent,
    /// The sensor keeps giving one value, which is not its habit.
    Stuck,
    /// The model cannot explain the readings.
    Unusual,
    /// Every limit is a multiple of a normal that is 0 or less, so none guards the part.
    Unguarded,
    /// A life of the part is left out of its pool.
    Outlier,
}

/// It displays as `KIND:PART`, or `KIND:PART/SENSOR`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    pub kind: WarningKind,
    pub part: Arc<str>,
    pub sensor: Option<Arc<str>>,
}

impl WarningKind {
    const ALL: [Self; 6] = [
        Self::Warn,
        Self::Limit,
        Self::Silent,
        Self::Stuck,
        Self::Unusual,
        Self::Outlier,
    ];

    pub fn word(self) -> &'static str {
        match self {
            Self::Warn => "warn",
            Self::Limit => "limit",
            Self::Silent => "silent",
            Self::Stuck => "stuck",
            Self::Unusual | Self::Unguarded => "unusual",
            Self::Outlier => "outlier",
        }
    }
}

impl Warning {
    /// From the text that it displays as.
    pub fn parse(text: &str) -> Option<Self> {
        let (word, target) = text.split_once(':')?;
        let (part, sensor) = match target.split_once('/') {
            Some((part, sensor)) => (part, Some(sensor)),
            None => (target, None),
        };
        Some(Self {
            kind: (WarningKind::ALL.into_iter()).find(|kind| kind.word() == word)?,
            part: part.into(),
            sensor: sensor.map(Arc::from),
        })
    }

    /// Two kinds share the word `unusual`. The `reason` of the decision that has it tells which.
    pub fn in_light_of(self, reason: &str) -> Self {
        let unguarded = Self {
            kind: WarningKind::Unguarded,
            ..self.clone()
        };
        if self.kind == WarningKind::Unusual && reason.contains(&unguarded.sentence()) {
            unguarded
        } else {
            self
        }
    }

    /// For a decision's `reason`.
    pub fn sentence(&self) -> String {
        let part = &self.part;
        let subject = match &self.sensor {
            Some(sensor) => format!("The {sensor} of {part}"),
            None => format!("What the sensors of {part} show"),
        };
        match self.kind {
            WarningKind::Warn => format!("{subject} is past its warning level."),
            WarningKind::Limit => format!("{subject} is past its limit."),
            WarningKind::Silent => format!("{subject} has gone silent."),
            WarningKind::Stuck => format!("{subject} is stuck at one value: check the sensor."),
            WarningKind::Unusual => {
                format!("{subject} is unlike wear: check the sensor and the part.")
            }
            WarningKind::Unguarded => format!(
                "{subject} is normally 0 or less, so a multiple of that is no limit: give the \
                 limit as a number."
            ),
            WarningKind::Outlier => format!(
                "A life of {part} is too long to be believed, so the fleet does not learn from it: \
                 check its dates."
            ),
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.kind.word(), self.part)?;
        match &self.sensor {
            Some(sensor) => write!(f, "/{sensor}"),
            None => Ok(()),
        }
    }
}
