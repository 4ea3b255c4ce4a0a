//! Tests of several instances of the real binary, on PostgreSQL and Mosquitto of their own.
#![allow(clippy::unwrap_used, reason = "a failed step should fail the test")]
#![cfg(unix)]

#[cfg(feature = "postgres")]
mod failover;
#[cfg(feature = "postgres")]
mod load;
#[cfg(feature = "postgres")]
mod people;
#[cfg(feature = "postgres")]
mod postgres;
mod setup;
#[cfg(feature = "postgres")]
mod shards;
#[cfg(feature = "postgres")]
mod site;
#[cfg(feature = "postgres")]
mod store;
#[path = "../binary/support/mod.rs"]
#[allow(
    dead_code,
    unused_imports,
    reason = "the tests of one instance use the rest"
)]
mod support;
#[cfg(feature = "postgres")]
mod upgrade;
#[cfg(feature = "postgres")]
mod wire;

#[cfg(feature = "postgres")]
use support::{free_port, signal, wait_for};
