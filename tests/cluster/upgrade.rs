//! The stores that earlier releases left in PostgreSQL, and their instances that still run.

use tokio_postgres::NoTls;

use crate::site::{Role, Site};
use crate::support::{Client, Mosquitto, Plant, wait_for};

const NORTH: [&str; 2] = ["pump-n1", "pump-n2"];
const SOUTH: [&str; 3] = ["pump-s1", "pump-s2", "cooler-s1"];

/// All that release 0.1 keeps, as one digest.
const CONTENTS: &str = "SELECT md5(schema_to_xml('wearwatch', true, false, '')::text)";

fn on_broker(release: &str, broker: &Mosquitto) -> Plant {
    let plant = Plant::released(release);
    plant.edit(
        &format!("listen = \"127.0.0.1:{}\"", plant.mqtt),
        &format!("url = 'mqtt://127.0.0.1:{}'", broker.port),
    );
    plant
}

impl Site {
    /// With the release's dump in its database.
    fn restored(release: &str) -> Self {
        let site = Self::new();
        let dump = Plant::released(release).read("postgres.sql");
        site.database
            .sql("plant", &format!("SET ROLE plant; {dump}"));
        site
    }

    fn released_instance(&self, release: &str) -> Plant {
        let plant = on_broker(release, &self.broker);
        let store = self.database.url("plant");
        plant.edit("[service]", &format!("[service]\nstore = '{store}'"));
        plant
    }

    fn shard_of_the_killed_release(&self, shard: &str) -> Plant {
        let plant = self.released_instance("0.1-killed");
        let config = plant.read("plant.toml");
        let shards = plant.read("shards.toml");
        let config = format!("{config}[cluster]\nshard = '{shard}'\n{shards}");
        plant.write("plant.toml", &config);
        plant
    }

    fn format(&self) -> String {
        self.database
            .sql("plant", "SELECT version FROM wearwatch.format")
    }
}

/// The topic of the first alarm that is published during `start`, or after it.
fn first_alarm(broker: &Mosquitto, start: impl FnOnce()) -> String {
    let mut reader = Client::new(broker.port, "reader").subscribe("+/+/alarm");
    start();
    reader.receive(|_| true).topic
}

#[test]
#[ignore = "needs PostgreSQL and Mosquitto"]
fn shards_of_the_first_release_go_on_one_by_one_and_publish_only_the_alarm_that_waited() {
    let site = Site::restored("0.1-killed");
    let mut north = site.shard_of_the_killed_release("north");
    let mut south = site.shard_of_the_killed_release("south");
    let topic = first_alarm(&site.broker, || {
        north.start_and_go_on(&NORTH);
        // The other shard's evidence is still as the first release stored it.
        north.expect_what_the_killed_release_knew();
        south.start_and_go_on(&SOUTH);
    });
    assert_eq!(topic, "wearwatch/pump-s2/alarm");
    north.expect_what_the_killed_release_knew();
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_sqlite_store_of_the_first_release_publishes_only_the_alarm_that_waited() {
    let broker = Mosquitto::started();
    let mut plant = on_broker("0.1-killed", &broker);
    let topic = first_alarm(&broker, || plant.start());
    assert_eq!(topic, "wearwatch/pump-s2/alarm");
}

#[test]
#[ignore = "needs PostgreSQL and Mosquitto"]
fn a_database_of_the_second_release_opens_whole() {
    let site = Site::restored("0.2");
    let mut plant = site.released_instance("0.2");
    plant.expect_what_the_second_release_knew();
}

#[test]
#[ignore = "needs PostgreSQL and Mosquitto"]
fn a_migration_that_is_cut_off_after_any_change_of_a_table_leaves_all_as_it_was() {
    let site = Site::restored("0.1-killed");
    let mut north = site.shard_of_the_killed_release("north");
    let before = site.database.sql("plant", CONTENTS);
    // A sequence outlasts a rollback. It counts down to the change at which the connection ends.
    let trap = "CREATE SEQUENCE changes_left INCREMENT -1 MAXVALUE 999;
        CREATE FUNCTION cut() RETURNS event_trigger SECURITY DEFINER LANGUAGE plpgsql AS $$ BEGIN
            IF nextval('public.changes_left') = 0 THEN
                PERFORM pg_terminate_backend(pg_backend_pid());
            END IF;
        END $$;
        CREATE EVENT TRIGGER cut ON ddl_command_end EXECUTE FUNCTION cut()";
    site.database.sql("plant", trap);
    let mut changes = 1;
    loop {
        let set = format!("SELECT setval('changes_left', {changes})");
        site.database.sql("plant", &set);
        if north.output("export").status.success() {
            break;
        }
        assert_eq!(site.database.sql("plant", CONTENTS), before, "{changes}");
        changes += 1;
        assert!(changes < 100, "it never got through");
    }
    assert!(changes > 20, "only {changes} changes were made");
    north.start_and_go_on(&NORTH);
    north.expect_what_the_killed_release_knew();
}

/// The standby is played by a connection that does what release 0.1's does.
#[test]
#[ignore = "needs PostgreSQL and Mosquitto"]
fn a_standby_of_the_first_release_holds_commands_back_and_is_shut_out_by_a_new_instance() {
    let site = Site::restored("0.1-killed");
    let mut north = site.shard_of_the_killed_release("north");
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let url = format!("{}?application_name=wearwatch", site.database.url("plant"));
    let connecting = tokio_postgres::connect(&url, NoTls);
    let (standby, connection) = runtime.block_on(connecting).unwrap();
    runtime.spawn(connection);
    let lives = "UPDATE wearwatch.instances SET seen = now() WHERE name = 'north-b'";
    runtime.block_on(standby.batch_execute(lives)).unwrap();

    for words in ["export", "import past.csv", "void 1"] {
        let output = north.output(words);
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "{words}: {said}");
        assert!(said.contains("north-b"), "{words}: {said}");
        assert_eq!(site.format(), "1");
    }

    north.start();
    wait_for("work", || north.is_working());
    assert!(runtime.block_on(standby.batch_execute(lives)).is_err());
    assert_ne!(site.format(), "1");
}
