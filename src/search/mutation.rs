//! Changes to inputs.

use crate::exec::{Input, Pointer, Run, Slot, Target};

/// Makes a pointer input point elsewhere. What `run` read through it moves along, so that the
/// decisions before the pointer mattered stay as they were.
pub fn rebind(input: &mut Input, run: &Run, slot: Slot, pointer: Pointer) {
    let was_own = run.pointer_reads.iter().any(|read| read.slot == slot && read.value == Pointer::Own);
    if let (true, Pointer::Into { target: Target::Pointee { key, .. }, offset }) =
        (was_own && slot.pointee() != target_key(pointer), pointer)
    {
        let moved = |old: Slot| Slot { object: key, bit_offset: old.bit_offset + 8 * offset, ..old };
        for read in run.reads.iter().filter(|read| read.slot.object == slot.pointee() && read.value != 0).take(256) {
            if !run.reads.iter().any(|other| other.slot == moved(read.slot)) {
                input.scalars.insert(moved(read.slot), read.value);
            }
        }
        for read in run.pointer_reads.iter().filter(|read| read.slot.object == slot.pointee()) {
            if !run.pointer_reads.iter().any(|other| other.slot == moved(read.slot)) {
                let shared =
                    Pointer::Into { target: Target::Pointee { key: read.slot.pointee(), ty: read.pointee }, offset: 0 };
                let has_content =
                    run.reads.iter().any(|inner| inner.slot.object == read.slot.pointee() && inner.value != 0);
                input.pointers.insert(
                    moved(read.slot),
                    if read.value == Pointer::Own && has_content { shared } else { read.value },
                );
            }
        }
    }
    input.scalars.remove(&slot.index());
    input.pointers.insert(slot, pointer);
}

fn target_key(pointer: Pointer) -> crate::exec::Key {
    match pointer {
        Pointer::Into { target: Target::Pointee { key, .. }, .. } => key,
        _ => crate::exec::Key::default(),
    }
}
