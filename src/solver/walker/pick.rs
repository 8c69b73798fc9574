//! Choosing a value from a range: a readable one, or a bold one when those have not helped.

use crate::solver::graph::Cell;
use crate::term::{Range, float, float_from_f64, float_to_f64, mask, to_signed};
use fastrand::Rng;

type Run = (u128, u128);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Boldness {
    /// The most readable value, or the nearest.
    Plain,
    /// A random one that is still easy to read.
    Bold,
    /// Any value at all.
    Wild,
}

pub fn value(cell: &Cell, range: Range, current: u128, boldness: Boldness, rng: &mut Rng) -> u128 {
    let width = cell.width();
    match (range.as_single(), cell.is_float, boldness) {
        (Some(bits), ..) => bits,
        (_, true, Boldness::Plain) => readable_float(range, width),
        (_, true, _) => bold_float(range, width, current, boldness == Boldness::Wild, rng),
        (_, false, Boldness::Plain) => nearest(range, width, if rng.bool() { current } else { 0 }),
        (_, false, Boldness::Wild) if rng.u32(..3) == 0 => uniform(range, width, rng),
        (_, false, _) => {
            let origin = nearest(range, width, if rng.u32(..3) == 0 { 0 } else { current });
            let reach = rng.u32(..=if boldness == Boldness::Wild { width } else { width.min(12) });
            let offset = rng.u128(..) & mask(reach);
            let (above, below) = (origin.wrapping_add(offset) & mask(width), origin.wrapping_sub(offset) & mask(width));
            let tries = if rng.bool() { [above, below] } else { [below, above] };
            tries.into_iter().find(|&bits| range.contains(width, bits)).unwrap_or_else(|| uniform(range, width, rng))
        }
    }
}

pub fn midway(cell: &Cell, from: u128, to: u128) -> u128 {
    let width = cell.width();
    if cell.is_float {
        return float_from_f64(width, float_to_f64(width, from).midpoint(float_to_f64(width, to)));
    }
    to_signed(from, width).midpoint(to_signed(to, width)) as u128 & mask(width)
}

pub fn uniform(range: Range, width: u32, rng: &mut Rng) -> u128 {
    let (first, last) = any_half(range, width, rng);
    rng.u128(first..=last)
}

fn any_half(range: Range, width: u32, rng: &mut Rng) -> Run {
    let [clear, set] = range.halves(width);
    if rng.bool() { clear.or(set) } else { set.or(clear) }.expect("a range is never empty")
}

/// The integer of the range that lies closest to `origin`.
fn nearest(range: Range, width: u32, origin: u128) -> u128 {
    let distance =
        |&bits: &u128| (bits.wrapping_sub(origin) & mask(width)).min(origin.wrapping_sub(bits) & mask(width));
    let candidates =
        range.halves(width).into_iter().flatten().flat_map(|(first, last)| [origin.clamp(first, last), first, last]);
    candidates.min_by_key(distance).expect("a range is never empty")
}

/// The float with the fewest digits, and of those the smallest and then the positive one.
fn readable_float(range: Range, width: u32) -> u128 {
    let candidates = range.halves(width).into_iter().flatten().map(|run| readable_in(run, width));
    candidates.min_by_key(|&(digits, bits)| (digits, bits & mask(width - 1))).expect("a range is never empty").1
}

/// The first multiple in the run of the coarsest power of ten that has one, and how fine that had to be.
fn readable_in((first, last): Run, width: u32) -> (i32, u128) {
    let (sign, infinity) = (first & !mask(width - 1), float::infinity(width));
    let (low, high) = (first ^ sign, last ^ sign);
    if low == 0 {
        return (0, first);
    }
    if low >= infinity {
        let special = if low == infinity { low } else { float::quiet_nan(width).clamp(low, high) };
        return (1000 + i32::from(low > infinity), special | sign);
    }
    let (least, most) = (float_to_f64(width, float::canonical(width, low)), float_to_f64(width, high.min(infinity)));
    let coarsest = if least >= 1e6 { least.log10() } else { most.log10().min(0.0) }.clamp(-330.0, 330.0).floor() as i32;
    for exponent in (coarsest - 17..=coarsest).rev() {
        let count = (least / decimal(1.0, exponent)).floor();
        for bits in [count, count + 1.0].map(|count| float_from_f64(width, decimal(count, exponent))) {
            if (low..=high.min(infinity - 1)).contains(&bits) {
                return (coarsest.abs().min(20) + coarsest - exponent, bits | sign);
            }
        }
    }
    (999, float::canonical(width, first).min(last))
}

/// The nearest `f64` to `count` times a power of ten.
pub fn decimal(count: f64, exponent: i32) -> f64 {
    let power = || (0..exponent.abs()).fold(1.0, |power, _| power * 10.0);
    match exponent {
        0..=22 => count * power(),
        -22..0 => count / power(),
        _ => format!("{count}e{exponent}").parse().unwrap_or(count),
    }
}

fn bold_float(range: Range, width: u32, current: u128, is_wild: bool, rng: &mut Rng) -> u128 {
    let numbers = range.intersect(Range::of_numbers(width), width).unwrap_or(range);
    let (first, last) = any_half(numbers, width, rng);
    let sign = first & !mask(width - 1);
    let near = current.clamp(first, last);
    let start = match rng.u32(if is_wild { 0..6 } else { 4..12 }) {
        0 => return float::canonical(width, near),
        1 => return float::canonical(width, if rng.bool() { first } else { last }),
        2 => return float::canonical(width, rng.u128(first..=last)),
        3 => rng.u128(first..=last),
        choice => {
            let magnitude = |bits: u128| float_to_f64(width, bits ^ sign);
            let (least, most) = (magnitude(first), magnitude(last));
            let value = match choice {
                4..7 if most < 1e30 => least + (most - least) * rng.f64(),
                7 | 8 => magnitude(near) * 2.0 * rng.f64(),
                _ => least + rng.f64() * decimal(1.0, [1, 1, 1, 0, 2, 3, 5][rng.usize(..if is_wild { 7 } else { 5 })]),
            };
            (float_from_f64(width, value) | sign).clamp(first, last)
        }
    };
    // Half of the time the value stays close to the start, at the price of more digits.
    let end =
        if rng.bool() { last } else { start.saturating_add(1 << (width - float::exponent_width(width) - 6)).min(last) };
    readable_in((start, end), width).1
}
