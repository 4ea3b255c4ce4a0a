//! The state directory: the database, a mark that there has been one, and the daemon's lock.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use super::{Error, Fault, Result};
use engine::config::Service;
use reliability::text::problem::Problem;

const DATABASE: &str = "wearwatch.db";

/// It shows that a missing or empty database is a loss, not a first start.
const MARK: &str = "in-use";

const LOCK: &str = "lock";

/// Held by the one daemon that may work on a state directory. The system frees it when the process
/// ends, however it does.
#[derive(Debug)]
pub struct Lock {
    _file: Option<File>,
}

pub fn io_error(error: &std::io::Error, place: &Path) -> Error {
    let is_full = matches!(
        error.kind(),
        std::io::ErrorKind::StorageFull | std::io::ErrorKind::QuotaExceeded
    );
    let fault = if is_full { Fault::Full } else { Fault::Other };
    fault.error(error, place)
}

pub fn database(directory: &Path) -> PathBuf {
    directory.join(DATABASE)
}

pub fn create(directory: &Path) -> Result<()> {
    std::fs::create_dir_all(directory).map_err(|error| io_error(&error, directory))
}

/// Whether the database is there. It is an error if it is not, but has been.
pub fn has_database(directory: &Path) -> Result<bool> {
    let size = |path: PathBuf| std::fs::metadata(path).map_or(0, |file| file.len());
    let exists = size(database(directory)) > 0;
    if !exists
        && (directory.join(MARK).exists() || size(directory.join(format!("{DATABASE}-wal"))) > 0)
    {
        return Err(Fault::Damaged.error(
            "the database is missing or empty, but this directory has held one",
            &database(directory),
        ));
    }
    Ok(exists)
}

pub fn mark(directory: &Path) -> Result<()> {
    let path = directory.join(MARK);
    if path.exists() {
        Ok(())
    } else {
        File::create(&path)
            .map(drop)
            .map_err(|error| io_error(&error, &path))
    }
}

impl Lock {
    /// Instances on a database need none, and leave the state directory alone.
    pub fn of(service: &Service) -> Result<Self> {
        if service.database.is_some() {
            Ok(Self { _file: None })
        } else {
            Self::take(&service.state_dir)
        }
    }

    /// Whether a daemon is running on this state directory.
    pub(super) fn is_held(directory: &Path) -> Result<bool> {
        match Self::take(directory) {
            Err(error) if error.fault == Fault::Refused => Ok(true),
            taken => taken.map(|_| false),
        }
    }

    pub fn take(directory: &Path) -> Result<Self> {
        create(directory)?;
        let path = directory.join(LOCK);
        let file = File::options()
            .create(true)
            .append(true)
            .open(&path)
            .map_err(|error| io_error(&error, &path))?;
        match file.try_lock() {
            Ok(()) => Ok(Self { _file: Some(file) }),
            Err(TryLockError::Error(error)) => Err(io_error(&error, &path)),
            Err(TryLockError::WouldBlock) => {
                let problem = Problem::new(
                    "another wearwatch is already running on this state_dir",
                    "stop it, or give this one its own",
                );
                Err(Fault::Refused.with(problem.at(directory.display())))
            }
        }
    }
}
