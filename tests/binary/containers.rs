//! The commands and settings for containers. Docker itself is not run.

use crate::support::json;

const INSTALL: &str = include_str!("../../docs/install.md");

#[test]
fn the_documented_docker_run_opens_each_port_that_it_publishes() {
    let (_, line) = INSTALL.split_once("\ndocker run ").unwrap();
    let (line, _) = line.split_once("```").unwrap();
    let words: Vec<&str> = line.split_whitespace().collect();
    let values_of = |flag: &str| {
        let pairs = words.windows(2).filter(|pair| pair[0] == flag);
        pairs.map(|pair| pair[1]).collect::<Vec<_>>()
    };
    let settings = values_of("--set");
    let published = values_of("-p");
    assert_eq!(published.len(), 2);
    for ports in published {
        let inner = format!("=0.0.0.0:{}", ports.rsplit(':').next().unwrap());
        assert!(
            settings.iter().any(|setting| setting.ends_with(&inner)),
            "{ports}"
        );
    }
    let checked = json(&format!(
        "check config/pump.toml --set {}",
        settings.join(" --set ")
    ));
    assert!(!checked[0].to_string().contains("would not start"));
}

#[test]
fn the_compose_file_still_takes_a_configs_path_as_the_first_release_did() {
    let compose = include_str!("../../deploy/compose.yml");
    let mount = "- ${WEARWATCH_CONFIG:-../config/starter.toml}:/etc/wearwatch/wearwatch.toml:ro";
    let read = "- /etc/wearwatch/${WEARWATCH_FOLDER:+folder/}${WEARWATCH_FILE:-wearwatch.toml}";
    for line in [mount, read] {
        assert!(compose.lines().any(|found| found.trim() == line), "{line}");
    }
}

#[test]
fn the_compose_files_mosquitto_has_each_setting_that_the_manual_advises() {
    let (_, advice) = include_str!("../../docs/brokers.md")
        .split_once("### Mosquitto")
        .unwrap();
    let config = include_str!("../../deploy/compose/mosquitto.conf");
    for setting in advice.split("```").nth(1).unwrap().trim().lines() {
        assert!(config.lines().any(|line| line == setting), "{setting}");
    }
}
