use super::*;
use crate::term::{Model, Terms, mask};

const OBJECT: ObjectId = ObjectId(2);
const START: i64 = -24;
const SIZE: usize = 64;

fn read(bytes: &[u8], offset: i64, size: usize, big_endian: bool) -> u128 {
    let mut part = bytes[(offset - START) as usize..][..size].to_vec();
    if !big_endian {
        part.reverse();
    }
    part.iter().fold(0, |value, &byte| value << 8 | u128::from(byte))
}

fn write(bytes: &mut [u8], offset: i64, size: usize, big_endian: bool, value: u128) {
    let place = &mut bytes[(offset - START) as usize..][..size];
    place.copy_from_slice(&value.to_le_bytes()[..size]);
    if big_endian {
        place.reverse();
    }
}

/// World 0 is the one that runs concretely. The terms must also describe world 1, with other inputs.
#[test]
fn memory_agrees_with_a_plain_byte_array() {
    for seed in 0..100 {
        let mut random = fastrand::Rng::with_seed(seed);
        let big_endian = random.bool();
        let (mut memory, mut terms) = (Memory::new(Format { big_endian, pointer_size: 4 }), Terms::default());
        let (mut arrays, mut models) = ([[0u8; SIZE]; 2], [Model::default(), Model::default()]);
        (START..START + SIZE as i64).for_each(|at| memory.store(OBJECT, at, 8, Value::number(0), None));
        for _ in 0..30 {
            let size = [1, 2, 3, 4, 8, 10, 16][random.usize(..7)];
            let bits = 8 * size as u32;
            let mut candidates: Vec<i64> =
                (0..random.usize(1..5)).map(|_| START + random.i64(0..=(SIZE - size) as i64)).collect();
            candidates.sort_unstable();
            candidates.dedup();
            let offsets = [0, 1].map(|_| candidates[random.usize(..candidates.len())]);
            let values = [0, 1].map(|_| random.u128(..) & mask(bits));
            let (offset, variable) = (terms.variable(32), terms.variable(bits));
            for world in 0..2 {
                models[world].set(offset, offsets[world] as u128 & mask(32));
                models[world].set(variable, values[world]);
            }
            let choice = Choice { offset, candidates: &candidates };
            let value = Value { term: Some(variable), ..Value::number(values[0]) };
            if random.bool() {
                match candidates.len() {
                    1 => memory.store(OBJECT, offsets[0], bits, value, Some(&mut terms)),
                    _ => assert!(memory.store_at_choice(OBJECT, offsets[0], &choice, bits, value, &mut terms)),
                }
                (0..2).for_each(|world| write(&mut arrays[world], offsets[world], size, big_endian, values[world]));
            } else {
                let loaded = memory.load(OBJECT, offsets[0], bits, None).unwrap();
                assert_eq!(loaded.bits, read(&arrays[0], offsets[0], size, big_endian), "seed {seed}");
                let term = memory.load_term(OBJECT, &choice, bits, &mut terms).unwrap();
                for world in 0..2 {
                    assert_eq!(
                        terms.evaluate_all(&models[world], &[term])[0],
                        read(&arrays[world], offsets[world], size, big_endian),
                        "seed {seed}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_pointer_survives_only_whole() {
    let mut memory = Memory::new(Format { big_endian: false, pointer_size: 4 });
    let pointer = Value { origin: Origin::of(ObjectId(9)), ..Value::number(12) };
    memory.store(OBJECT, 30, 32, pointer, None);
    assert_eq!(memory.load(OBJECT, 30, 32, None), Some(pointer));
    let half = memory.load(OBJECT, 30, 16, None).unwrap();
    assert_eq!((half.origin, half.undefined), (Origin::UNKNOWN, 0xffff));
    assert_eq!(memory.load(OBJECT, 32, 32, None), None);
}
