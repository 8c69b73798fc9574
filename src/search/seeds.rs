//! Stores inputs by name, so that the next run can keep its tests after the source has changed.

use crate::exec::{Input, Key, Liberties, Pointer, Slot, Target};
use crate::ir::{Types, Unit};
use crate::suite::Seed;
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Stored {
    /// Values are hexadecimal, because JSON numbers are too short.
    scalars: Vec<(StoredSlot, String)>,
    pointers: Vec<(StoredSlot, StoredPointer)>,
    stubs_meddle: bool,
    volatiles_change: bool,
    stubbed: Vec<String>,
    extra_rounds: u32,
    leaves_at: Option<u32>,
    repeats_answers: bool,
}

type StoredSlot = (Key, i64, u32);

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum StoredPointer {
    Null,
    Own,
    Fixed(u64),
    Number,
    Pointee(Key, Option<String>, i64),
    Global(String, i64),
    Function(String),
}

pub fn store(unit: &Unit, input: &Input) -> Seed {
    let slot = |slot: &Slot| (slot.object, slot.bit_offset, slot.bits);
    let pointer = |pointer: &Pointer| match *pointer {
        Pointer::Null => StoredPointer::Null,
        Pointer::Own => StoredPointer::Own,
        Pointer::Number => StoredPointer::Number,
        Pointer::Fixed(address) => StoredPointer::Fixed(address),
        Pointer::Into { target: Target::Pointee { key, ty }, offset } => {
            StoredPointer::Pointee(key, unit.types.declare(ty, ""), offset)
        }
        Pointer::Into { target: Target::Global(id), offset } => {
            StoredPointer::Global(unit.global(id).name.clone(), offset)
        }
        Pointer::Into { target: Target::Function(id), .. } => StoredPointer::Function(unit.function(id).name.clone()),
    };
    let stored = Stored {
        scalars: input.scalars.iter().map(|(key, value)| (slot(key), format!("{value:x}"))).collect(),
        pointers: input.pointers.iter().map(|(key, value)| (slot(key), pointer(value))).collect(),
        stubs_meddle: input.liberties.stubs_meddle,
        volatiles_change: input.liberties.volatiles_change,
        stubbed: input.liberties.stubbed.iter().map(|&id| unit.function(id).name.clone()).collect(),
        extra_rounds: input.extra_rounds,
        leaves_at: input.leaves_at,
        repeats_answers: input.repeats_answers,
    };
    Seed(serde_json::to_value(stored).unwrap_or_default())
}

/// What no longer exists is left out. The input is run again anyway, and judged by what it does now.
pub fn load(unit: &Unit, seed: &Seed) -> Option<Input> {
    let stored = Stored::deserialize(&seed.0).ok()?;
    let slot = |(object, bit_offset, bits): StoredSlot| Slot { object, bit_offset, bits };
    let pointer = |pointer: StoredPointer| {
        let (target, offset) = match pointer {
            StoredPointer::Null => return Some(Pointer::Null),
            StoredPointer::Own => return Some(Pointer::Own),
            StoredPointer::Number => return Some(Pointer::Number),
            StoredPointer::Fixed(address) => return Some(Pointer::Fixed(address)),
            StoredPointer::Pointee(key, name, offset) => {
                let ty = unit.types.ids().find(|&ty| name.is_some() && unit.types.declare(ty, "") == name);
                (Target::Pointee { key, ty: ty.unwrap_or(Types::VOID) }, offset)
            }
            StoredPointer::Global(name, offset) => {
                let is_named = |id: &crate::ir::GlobalId| {
                    unit.global(*id).name == name
                        && !matches!(unit.global(*id).storage, crate::ir::Storage::LocalStatic { .. })
                };
                (Target::Global(unit.global_ids().find(is_named)?), offset)
            }
            StoredPointer::Function(name) => (Target::Function(unit.function_named(&name)?), 0),
        };
        Some(Pointer::Into { target, offset })
    };
    let stubbed = stored.stubbed.iter().filter_map(|name| unit.function_named(name)).collect();
    Some(Input {
        scalars: stored
            .scalars
            .into_iter()
            .filter_map(|(key, value)| Some((slot(key), u128::from_str_radix(&value, 16).ok()?)))
            .collect(),
        pointers: stored.pointers.into_iter().filter_map(|(key, value)| Some((slot(key), pointer(value)?))).collect(),
        liberties: Liberties { stubs_meddle: stored.stubs_meddle, volatiles_change: stored.volatiles_change, stubbed },
        extra_rounds: stored.extra_rounds,
        leaves_at: stored.leaves_at,
        repeats_answers: stored.repeats_answers,
    })
}
