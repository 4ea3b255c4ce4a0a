//! What must hold of the stores in `tests/released`, on either database. Its README gives the inputs
//! from which all this follows.

use serde_json::{Value, json};

use super::{Plant, Receiver, assert_holds, wait_for};

/// 2026-11-01T00:00:00Z.
const FIRST_READING_MS: i64 = 1_793_491_200_000;

impl Plant {
    /// The system's last decision in the store, with its latch.
    pub fn stored_decision(&self, system: &str) -> Value {
        let mut decisions = self.json("export --decisions").into_iter();
        decisions.find(|last| last["system"] == system).unwrap()
    }

    /// Waits until the store has a later one than `before`.
    pub fn next_decision(&self, system: &str, before: &Value) -> Value {
        wait_for("an evaluation", || {
            self.stored_decision(system)["at"] != before["at"]
        });
        self.stored_decision(system)
    }

    /// Starts the service on an earlier release's store. Its first evaluation of each of these
    /// systems must go on from the stored decision.
    pub fn start_and_go_on(&mut self, systems: &[&str]) {
        let before = Vec::from_iter(systems.iter().map(|system| self.stored_decision(system)));
        self.start();
        for (system, before) in systems.iter().zip(before) {
            let after = self.next_decision(system, &before);
            assert!(after["seq"].as_u64() > before["seq"].as_u64(), "{system}");
            for key in ["decision", "cycle", "age", "failed", "replace"] {
                assert_eq!(after[key], before[key], "{system}: {key}");
            }
            for key in ["model", "replacements", "parts"] {
                assert_eq!(after["latch"][key], before["latch"][key], "{system}: {key}");
            }
        }
    }

    /// Of `0.1-killed`, on the instance that has the `pump-n` systems.
    pub fn expect_what_the_killed_release_knew(&self) {
        let events = self.json("export");
        let count = |key: &str, value: Value| events.iter().filter(|one| one[key] == value).count();
        assert_eq!(count("value", json!(9.5)), 4);
        assert_eq!(count("value", json!(1.5)), 13);
        assert_eq!(count("event", json!("failed")), 3);
        assert_eq!(count("flags", json!("void")), 1);

        let held = self.api("systems/pump-n1");
        assert_eq!(held["decision"], "replace");
        assert!(held["reason"].as_str().unwrap().contains("due earlier"));
        // Those of pump-s1 and pump-s2, and not the void one.
        assert_eq!(held["posteriors"]["bearing"]["failures"], 2);

        let alarms = self.api("alarms")["alarms"].take();
        let mut found = Vec::new();
        for alarm in alarms.as_array().unwrap() {
            let words = ["system", "decision", "state"].map(|key| alarm[key].as_str().unwrap());
            found.push(words.join(" "));
        }
        let expected = [
            "cooler-s1 replace open",
            "pump-n1 replace open",
            "pump-n2 failed closed",
            "pump-n2 continue closed",
            "pump-s1 failed closed",
            "pump-s1 continue closed",
            "pump-s2 failed open",
        ];
        assert_eq!(found, expected);
    }

    /// Starts the service on `0.2`.
    pub fn expect_what_the_second_release_knew(&mut self) {
        let receiver = Receiver::new("204 No Content");
        self.edit("http://127.0.0.1:8099/hook", &receiver.url());
        self.write("token", "0123456789abcdef");
        self.expect_packed_readings();
        self.start();
        for (fan, parts) in [
            ("fan-1", json!([])),
            ("fan-2", json!(["de"])),
            ("fan-3", json!(["nde"])),
        ] {
            assert_eq!(self.api(&format!("systems/{fan}"))["replace"], parts);
        }

        let alarms = json!([
            {"system": "fan-2", "replace": ["de"], "state": "acknowledged",
                "history": [{"cause": "raised"}, {"by": "shift a", "note": "WO-4711"}]},
            {"system": "fan-3", "replace": ["nde"], "state": "deferred",
                "until": "2099-01-01T00:00:00Z", "history": [{"cause": "raised"}, {"by": "shift b"}]},
        ]);
        assert_holds(&self.api("alarms")["alarms"], &alarms, "alarms");
        let warnings = json!([
            {"system": "fan-2", "warning": "limit:de/velocity", "state": "open"},
            {"system": "fan-3", "warning": "limit:nde/velocity", "state": "open"},
            {"system": "fan-4", "warning": "warn:de/heat", "state": "open"},
        ]);
        assert_holds(&self.api("warnings")["warnings"], &warnings, "warnings");

        let mut delivered = Vec::new();
        for webhook in receiver.taken(5) {
            let body = webhook.json();
            let words = ["system", "occasion"].map(|key| body[key].as_str().unwrap());
            delivered.push(words.join(" "));
        }
        delivered.sort();
        let waiting = [
            "fan-2 replace",
            "fan-2 warning",
            "fan-3 replace",
            "fan-3 warning",
            "fan-4 warning",
        ];
        assert_eq!(delivered, waiting);
    }

    fn expect_packed_readings(&self) {
        let mut found = Vec::new();
        for event in self.json("export") {
            if event["system"] == "fan-1" && event["event"] == "indicator" {
                let keys = ["time", "sensor", "value", "flags"];
                found.push(json!(keys.map(|key| &event[key])).to_string());
            }
        }
        let mut expected = Vec::new();
        for k in 0..200 {
            let at = FIRST_READING_MS + i64::from(10_000 * k + k * k % 997);
            let at = jiff::Timestamp::from_millisecond(at).unwrap();
            let velocity = f64::from(200 + 7 * k % 31) / 100.0;
            let flags = if k == 199 { "void" } else { "" };
            expected.push(json!([at, "velocity", velocity, flags]).to_string());
            expected.push(json!([at, "heat", 50.0 + f64::from(k % 13) / 7.0, ""]).to_string());
        }
        found.sort();
        expected.sort();
        assert_eq!(found, expected);
    }
}
