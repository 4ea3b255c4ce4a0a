//! What the tests drive: a plant with its daemon, an MQTT client, and Mosquitto.

mod browser;
mod client;
mod demo;
mod folder;
mod mosquitto;
mod people;
mod plant;
mod quirky;
mod receiver;
mod released;
mod servers;

use std::process::{Command, Output};

pub use browser::Browser;
pub use client::Client;
pub use demo::{Demo, Process};
pub use folder::Folder;
pub use mosquitto::Mosquitto;
pub use plant::{Plant, assert_holds, http};
pub use quirky::{Answer, Quirky, Request};
pub use receiver::{Receiver, Webhook};
pub use servers::{PATIENCE, free_port, signal, wait_for};

pub fn wearwatch() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_wearwatch"));
    command.current_dir(env!("CARGO_MANIFEST_DIR"));
    command
}

/// The JSON lines of a command that must succeed.
pub fn lines(output: Output) -> Vec<serde_json::Value> {
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

/// Runs a command, given as words, with `--json`.
pub fn json(words: &str) -> Vec<serde_json::Value> {
    lines(
        wearwatch()
            .args(words.split_whitespace())
            .arg("--json")
            .output()
            .unwrap(),
    )
}
