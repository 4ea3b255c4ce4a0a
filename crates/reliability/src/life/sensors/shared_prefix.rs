//! A list that grows at its end, and shares its memory with earlier copies of itself.

use std::ops::Deref;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The first `length` of `items`. It has no spare room, and is stored as a plain list.
#[derive(Clone, Debug)]
pub struct SharedPrefix<T> {
    items: Arc<[T]>,
    length: usize,
}

impl<T: Copy + PartialEq> SharedPrefix<T> {
    pub fn push(&mut self, item: T) {
        *self = Self::from(Arc::from_iter(self.iter().copied().chain([item])));
    }

    /// Gives up its own memory, if `later` starts with the same items.
    pub fn share_with(&mut self, later: &Self) {
        if !Arc::ptr_eq(&self.items, &later.items) && later.starts_with(self) {
            self.items = later.items.clone();
        }
    }
}

impl<T> From<Arc<[T]>> for SharedPrefix<T> {
    fn from(items: Arc<[T]>) -> Self {
        Self {
            length: items.len(),
            items,
        }
    }
}

impl<T> Default for SharedPrefix<T> {
    fn default() -> Self {
        Self::from(Arc::<[T]>::default())
    }
}

impl<T> Deref for SharedPrefix<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items[..self.length]
    }
}

impl<T: PartialEq> PartialEq for SharedPrefix<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T: Serialize> Serialize for SharedPrefix<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (**self).serialize(serializer)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for SharedPrefix<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(|items| Self::from(Arc::from(items)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn list(items: &[u8]) -> SharedPrefix<u8> {
        SharedPrefix::from(Arc::from(items))
    }

    #[test]
    fn sharing_changes_neither_list() {
        let later = list(&[1, 2, 3]);
        let mut earlier = list(&[1, 2]);
        earlier.share_with(&later);
        assert_eq!(earlier.as_ptr(), later.as_ptr());
        assert_eq!(*earlier, [1, 2]);

        earlier.push(4);
        earlier.share_with(&later);
        assert_eq!(*earlier, [1, 2, 4]);
        assert_eq!(*later, [1, 2, 3]);
    }
}
