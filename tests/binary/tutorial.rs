//! Runs the commands of `docs/tutorial.md` in a copy of `config/tutorial`, and looks for the output
//! that it shows.

use std::path::Path;
use std::process::{Child, Command, Stdio};

use crate::support::{free_port, http, wait_for};

const TUTORIAL: &str = include_str!("../../docs/tutorial.md");

struct Service(Child);

impl Drop for Service {
    fn drop(&mut self) {
        drop(self.0.kill());
        drop(self.0.wait());
    }
}

/// Each command, with the lines shown under it. One that ends in … is only the start of a line.
fn steps() -> impl Iterator<Item = (&'static str, Vec<&'static str>)> {
    let blocks = TUTORIAL
        .split("```console")
        .skip(1)
        .map(|block| block.split_once("```").unwrap().0);
    blocks
        .flat_map(|block| block.split("\n$ ").skip(1))
        .map(|step| {
            let mut lines = step.lines();
            (lines.next().unwrap(), lines.collect())
        })
}

#[test]
fn the_tutorial_runs_as_it_is_written() {
    let folder = tempfile::tempdir().unwrap();
    let ports = [free_port(), free_port()];
    let copy = folder.path().join("config/tutorial");
    std::fs::create_dir_all(&copy).unwrap();
    for file in
        std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("config/tutorial")).unwrap()
    {
        let text = std::fs::read_to_string(file.as_ref().unwrap().path()).unwrap();
        let text = text
            .replace(":9464", &format!(":{}", ports[0]))
            .replace(":1883", &format!(":{}", ports[1]));
        std::fs::write(copy.join(file.unwrap().file_name()), text).unwrap();
    }
    let binaries = Path::new(env!("CARGO_BIN_EXE_wearwatch")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let mut here = folder.path().to_owned();
    let mut service = None;
    for (line, shown) in steps() {
        let mut shell = Command::new("sh");
        shell.current_dir(&here).env("PATH", &path).arg("-c");
        if let Some(name) = line.strip_prefix("cd ") {
            here.push(name);
        } else if line.starts_with("wearwatch run") {
            service = Some(Service(
                shell
                    .arg(format!("exec {line}"))
                    .stderr(Stdio::null())
                    .spawn()
                    .unwrap(),
            ));
            wait_for("readiness", || {
                http(ports[0], "GET /-/ready", "", "").is_some_and(|(status, _)| status == 200)
            });
        } else {
            let output = shell.arg(line).output().unwrap();
            let printed = String::from_utf8([output.stderr, output.stdout].concat()).unwrap();
            assert!(output.status.success(), "{line}: {printed}");
            for expected in shown {
                let fits = |own: &str| {
                    expected
                        .strip_suffix('…')
                        .map_or(own == expected, |start| own.starts_with(start))
                };
                assert!(
                    printed.lines().any(fits),
                    "{line} did not print `{expected}`:\n{printed}"
                );
            }
        }
    }
    assert!(service.is_some());
    wait_for("the third reading", || {
        let (_, body) = http(ports[0], "GET /api/v1/systems/P-101", "", "").unwrap();
        serde_json::from_str::<serde_json::Value>(&body)
            .is_ok_and(|system| system["decision"] == "replace")
    });
}
