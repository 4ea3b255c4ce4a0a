//! A copy of the store. Its faults name the disk that they are on: the store's or the copy's.

use std::fmt::Display;
use std::path::Path;

use rusqlite::Connection;

use super::{Sqlite, explain};
use crate::store::{Error, Fault, Result, Store, directory};
use reliability::text::problem::Problem;

impl Sqlite {
    /// Writes a consistent copy, and checks it. It has its name only once it is whole, and then
    /// outlasts a loss of power. An earlier release's store is not converted, so that release can
    /// still open both it and the copy.
    pub fn back_up(state_dir: &Path, target: &Path) -> Result<()> {
        Self::open_as_it_is(state_dir)?.copy_to(target)
    }

    fn copy_to(&self, target: &Path) -> Result<()> {
        let io_error = |error: std::io::Error| {
            cannot_write(directory::io_error(&error, target).fault, error, target)
        };
        let folder = target
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        let partial = tempfile::Builder::new()
            .prefix(".wearwatch-backup")
            .tempfile_in(folder)
            .map_err(io_error)?;
        self.connection
            .execute("VACUUM INTO ?", [partial.path().to_string_lossy()])
            .map_err(|error| self.blame(&error, target))?;
        verify_copy(partial.path(), target)
            .map_err(|_| cannot_write(Fault::Other, "it does not read back whole", target))?;
        partial.as_file().sync_all().map_err(io_error)?;
        partial
            .persist_noclobber(target)
            .map_err(|error| io_error(error.error))?;
        sync_folder(folder).map_err(io_error)
    }

    /// Copying only reads the store, and only writes the copy.
    fn blame(&self, error: &rusqlite::Error, target: &Path) -> Error {
        use rusqlite::ffi::{SQLITE_IOERR_READ, SQLITE_IOERR_SHORT_READ};
        let of_store = explain(error, &self.path);
        let code = error.sqlite_error().map(|error| error.extended_code.get());
        let was_reading = matches!(code, Some(SQLITE_IOERR_READ | SQLITE_IOERR_SHORT_READ));
        if was_reading || matches!(of_store.fault, Fault::Damaged | Fault::Locked) {
            return of_store;
        }
        cannot_write(of_store.fault, error, target)
    }
}

fn verify_copy(copy: &Path, target: &Path) -> Result<()> {
    let connection = Connection::open(copy).map_err(|error| explain(&error, target))?;
    Sqlite {
        connection,
        path: target.to_owned(),
    }
    .verify()
}

/// A file's name is durable only once its folder is.
fn sync_folder(folder: &Path) -> std::io::Result<()> {
    if cfg!(unix) {
        std::fs::File::open(folder)?.sync_all()?;
    }
    Ok(())
}

fn cannot_write(fault: Fault, cause: impl Display, target: &Path) -> Error {
    let cure = if fault == Fault::Full {
        "free some space on the backup's disk, or choose another"
    } else {
        "check the backup's folder, its permissions and its disk"
    };
    let problem = Problem::new(format!("cannot write the backup: {cause}"), cure);
    fault.with(problem.at(target.display()))
}
