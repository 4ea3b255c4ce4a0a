//! From topics, payloads and files to events.

mod config;
pub mod dates;
pub mod file;
pub mod mqtt;
mod quality;

pub use config::load_config;

pub const REPLACED_WITH_AGE: &str =
    "`replaced` means a new part, whatever age comes with it; for a used part, say `refitted`";
