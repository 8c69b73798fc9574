//! A persistent map from small numbers. A copy is free, and comparing two copies costs as much as they differ.

use std::rc::Rc;

const BITS: u32 = 4;
const WIDTH: usize = 1 << BITS;

type Link<V> = Option<Rc<Node<V>>>;

#[derive(Clone)]
enum Node<V> {
    Leaf([Option<V>; WIDTH]),
    Inner([Link<V>; WIDTH]),
}

#[derive(Clone)]
pub struct Trie<V> {
    root: Link<V>,
    /// The levels above the leaves.
    height: u32,
}

impl<V> Default for Trie<V> {
    fn default() -> Self {
        Trie { root: None, height: 0 }
    }
}

fn digit(key: u64, level: u32) -> usize {
    (key >> (BITS * level)) as usize % WIDTH
}

impl<V: Clone + PartialEq> Trie<V> {
    fn has_room_for(&self, key: u64) -> bool {
        key >> (BITS * self.height) < WIDTH as u64
    }

    pub fn get(&self, key: u64) -> Option<&V> {
        let (mut node, mut level) = (self.root.as_deref().filter(|_| self.has_room_for(key))?, self.height);
        loop {
            match node {
                Node::Leaf(values) => return values[digit(key, 0)].as_ref(),
                Node::Inner(children) => (node, level) = (children[digit(key, level)].as_deref()?, level - 1),
            }
        }
    }

    pub fn entry(&mut self, key: u64) -> &mut Option<V> {
        while !self.has_room_for(key) {
            self.grow();
        }
        let (mut link, mut level) = (&mut self.root, self.height);
        loop {
            let empty = || match level {
                0 => Rc::new(Node::Leaf(Default::default())),
                _ => Rc::new(Node::Inner(Default::default())),
            };
            match Rc::make_mut(link.get_or_insert_with(empty)) {
                Node::Leaf(values) => return &mut values[digit(key, 0)],
                Node::Inner(children) => (link, level) = (&mut children[digit(key, level)], level - 1),
            }
        }
    }

    pub fn remove(&mut self, key: u64) {
        if self.get(key).is_some() {
            *self.entry(key) = None;
        }
    }

    fn grow(&mut self) {
        self.height += 1;
        if self.root.is_some() {
            let mut children: [Link<V>; WIDTH] = Default::default();
            children[0] = self.root.take();
            self.root = Some(Rc::new(Node::Inner(children)));
        }
    }

    /// The keys at which the two differ, in rising order.
    pub fn differences(&self, other: &Trie<V>) -> Vec<u64> {
        let (mut one, mut other, mut keys) = (self.clone(), other.clone(), Vec::new());
        while one.height != other.height {
            if one.height < other.height { one.grow() } else { other.grow() }
        }
        compare(one.root.as_deref(), other.root.as_deref(), 0, &mut keys);
        keys
    }
}

fn compare<V: PartialEq>(one: Option<&Node<V>>, other: Option<&Node<V>>, prefix: u64, keys: &mut Vec<u64>) {
    if one.map(std::ptr::from_ref) == other.map(std::ptr::from_ref) {
        return;
    }
    let is_leaf = matches!(one.or(other), Some(Node::Leaf(_)));
    for index in 0..WIDTH {
        let key = prefix << BITS | index as u64;
        if !is_leaf {
            compare(child(one, index), child(other, index), key, keys);
        } else if value(one, index) != value(other, index) {
            keys.push(key);
        }
    }
}

fn child<V>(node: Option<&Node<V>>, index: usize) -> Option<&Node<V>> {
    if let Node::Inner(children) = node? { children[index].as_deref() } else { None }
}

fn value<V>(node: Option<&Node<V>>, index: usize) -> Option<&V> {
    if let Node::Leaf(values) = node? { values[index].as_ref() } else { None }
}

#[cfg(test)]
mod tests {
    use super::Trie;
    use std::collections::BTreeMap;

    #[test]
    fn copies_differ_where_they_were_changed() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut versions = vec![(Trie::default(), BTreeMap::new())];
        for _ in 0..500 {
            let (mut trie, mut map) = versions[rng.usize(..versions.len())].clone();
            let (key, value) = (rng.u64(..) >> rng.u32(..64), rng.u8(..3));
            *trie.entry(key) = Some(value);
            map.insert(key, value);
            let (other, other_map) = &versions[rng.usize(..versions.len())];
            let mut expected: Vec<u64> = map.keys().chain(other_map.keys()).copied().collect();
            expected.retain(|key| map.get(key) != other_map.get(key));
            expected.sort_unstable();
            expected.dedup();
            assert_eq!(trie.differences(other), expected);
            assert!(map.iter().all(|(&key, value)| trie.get(key) == Some(value)));
            versions.push((trie, map));
        }
    }
}
