//! Words as runs of bits. Masks and constant shifts become extracts and concatenations, so that a
//! bit-field never depends on its neighbours.

use super::{Node, Op, Term, Terms, Unary, mask};
use smallvec::SmallVec;

/// Lowest bits first.
type Segments = SmallVec<[Term; 8]>;

/// A mask with more runs than this is a bit trick, not a field access.
const MOST_RUNS: u32 = 5;

impl Terms {
    pub(super) fn simplify_extract(&mut self, a: Term, low: u32, width: u32) -> Option<Term> {
        // Whole bytes stay extracts of their word, so that `join` can put a stored word together again.
        let is_field = !low.is_multiple_of(8) || !width.is_multiple_of(8);
        Some(match self.node(a) {
            Node::Unary(Unary::Extract { low: base, .. }, whole) => self.extract(whole, base + low, width),
            Node::Unary(op @ (Unary::ZeroExtend(_) | Unary::SignExtend(_)), inner) => {
                let (available, signed) = (self.width(inner), matches!(op, Unary::SignExtend(_)));
                if low >= available || (signed && !is_field && low > 0 && low + width > available) {
                    return (!signed).then(|| self.constant(width, 0));
                }
                let kept = self.extract(inner, low, width.min(available - low));
                self.resize(kept, width, signed)
            }
            Node::Concat(..) => {
                let (mut parts, mut start) = (Segments::new(), 0);
                for segment in self.segments(a) {
                    let end = start + self.width(segment);
                    let (from, to) = (start.max(low), end.min(low + width));
                    if from < to {
                        parts.push(self.extract(segment, from - start, to - from));
                    }
                    start = end;
                }
                self.join(&parts)
            }
            Node::Unary(Unary::Not, inner) if is_field => {
                let part = self.extract(inner, low, width);
                self.not(part)
            }
            Node::Binary(op @ (Op::Add | Op::Sub | Op::Mul | Op::And | Op::Or | Op::Xor), x, y)
                if low == 0 && self.extends_from(x, width) && self.extends_from(y, width) =>
            {
                let (x, y) = (self.extract(x, 0, width), self.extract(y, 0, width));
                self.binary(op, x, y)
            }
            Node::Ite(condition, then, otherwise)
                if is_field && (self.is_packed(then) || self.is_packed(otherwise))
                    || (is_field || low == 0)
                        && self.extends_from(then, width)
                        && self.extends_from(otherwise, width) =>
            {
                let (then, otherwise) = (self.extract(then, low, width), self.extract(otherwise, low, width));
                self.ite(condition, then, otherwise)
            }
            _ => return None,
        })
    }

    fn extends_from(&self, term: Term, width: u32) -> bool {
        self.as_constant(term).is_some() || self.extension(term).is_some_and(|(inner, _)| self.width(inner) <= width)
    }

    fn is_packed(&self, term: Term) -> bool {
        matches!(self.node(term), Node::Concat(..))
    }

    pub(super) fn has_constant_segment(&mut self, term: Term) -> bool {
        self.segments(term).iter().any(|&segment| self.as_constant(segment).is_some())
    }

    fn segments(&mut self, mut term: Term) -> Segments {
        let mut segments = Segments::new();
        loop {
            let (high, low) = match self.node(term) {
                Node::Concat(high, low) => (high, low),
                Node::Unary(Unary::ZeroExtend(to), low) => (self.constant(to - self.width(low), 0), low),
                _ => break,
            };
            segments.push(high);
            term = low;
        }
        segments.push(term);
        segments.reverse();
        segments
    }

    /// The concatenation of the parts, lowest first, with neighbours fused where they can be.
    pub(super) fn join(&mut self, parts: &[Term]) -> Term {
        let mut fused = Segments::new();
        for &part in parts {
            for mut segment in self.segments(part) {
                while let Some(whole) = fused.last().and_then(|&below| self.fuse(segment, below)) {
                    fused.pop();
                    segment = whole;
                }
                fused.push(segment);
            }
        }
        let mut word = fused[0];
        for &high in &fused[1..] {
            let width = self.width(high) + self.width(word);
            word = match self.as_constant(high) {
                Some(0) => self.unary(Unary::ZeroExtend(width), word),
                _ => self.intern(Node::Concat(high, word), width),
            };
        }
        word
    }

    fn fuse(&mut self, high: Term, low: Term) -> Option<Term> {
        let (low_width, width) = (self.width(low), self.width(low) + self.width(high));
        match self.node(high) {
            Node::Constant(bits) => Some(self.constant(width, bits << low_width | self.as_constant(low)?)),
            Node::Unary(Unary::Extract { low: start, .. }, whole) => {
                let start = start.checked_sub(low_width)?;
                let adjacent = match self.node(whole) {
                    Node::Variable => {
                        self.node(low) == Node::Unary(Unary::Extract { low: start, width: low_width }, whole)
                    }
                    // The lower part may have been simplified into something that is no extract.
                    _ => self.extract(whole, start, low_width) == low,
                };
                adjacent.then(|| self.extract(whole, start, width))
            }
            _ => None,
        }
    }

    /// A bit is set where a segment starts.
    fn starts(&self, mut term: Term) -> u128 {
        let mut starts = 1;
        while let Node::Concat(_, low) | Node::Unary(Unary::ZeroExtend(_), low) = self.node(term) {
            starts |= 1 << self.width(low);
            term = low;
        }
        starts
    }

    /// The word cut at `starts`, which include its own.
    fn cut(&mut self, term: Term, starts: u128) -> Segments {
        let (mut pieces, mut base) = (Segments::new(), 0);
        for segment in self.segments(term) {
            let (width, mut low) = (self.width(segment), 0);
            while low < width {
                let length = ((starts >> (base + low) >> 1).trailing_zeros() + 1).min(width - low);
                pieces.push(self.extract(segment, low, length));
                low += length;
            }
            base += width;
        }
        pieces
    }

    /// The bits that lie in constant segments and have the value `bit`.
    fn fixed_bits(&self, mut term: Term, bit: bool) -> u128 {
        let matching = |term: Term| match self.as_constant(term) {
            Some(bits) if bit => bits,
            Some(bits) => bits ^ mask(self.width(term)),
            None => 0,
        };
        let mut fixed = 0;
        loop {
            let (high, low) = match self.node(term) {
                Node::Concat(high, low) => (matching(high), low),
                Node::Unary(Unary::ZeroExtend(to), low) => (if bit { 0 } else { mask(to - self.width(low)) }, low),
                _ => return fixed | matching(term),
            };
            fixed |= high << self.width(low);
            term = low;
        }
    }

    /// A bitwise operation in which every bit is settled by a constant on one side.
    pub(super) fn combine_segments(&mut self, op: Op, a: Term, b: Term) -> Option<Term> {
        let ones = mask(self.width(a));
        let zeros = [self.fixed_bits(a, false), self.fixed_bits(b, false)];
        let set = if op == Op::Xor { [0, 0] } else { [self.fixed_bits(a, true), self.fixed_bits(b, true)] };
        if zeros[0] | zeros[1] | set[0] | set[1] != ones || (op == Op::Xor && self.as_constant(b).is_some()) {
            return None;
        }
        let edges = |bits: u128| (bits ^ bits << 1) & ones;
        let own = self.starts(a) | self.starts(b);
        let settled = (zeros[0] | set[0]) & (zeros[1] | set[1]);
        let runs = (edges(zeros[0]) | edges(zeros[1]) | edges(set[0]) | edges(set[1])) & !(settled & settled << 1);
        if (runs & !own).count_ones() >= MOST_RUNS {
            return None;
        }
        let (left, right) = (self.cut(a, own | runs), self.cut(b, own | runs));
        let pieces: Segments = left.iter().zip(&right).map(|(&x, &y)| self.binary(op, x, y)).collect();
        Some(self.join(&pieces))
    }

    /// A choice between words that share some bits, as a choice of only those that differ.
    pub(super) fn choose_by_segments(&mut self, condition: Term, then: Term, otherwise: Term) -> Option<Term> {
        let starts = self.starts(then) | self.starts(otherwise);
        if starts == 1 {
            return None;
        }
        if !self.is_packed(then) && !self.is_packed(otherwise) {
            let (narrow_then, narrow_otherwise, signed) = self.narrow_pair(then, otherwise)?;
            let (width, narrow) = (self.width(then), self.ite(condition, narrow_then, narrow_otherwise));
            return Some(self.resize(narrow, width, signed));
        }
        let (left, right) = (self.cut(then, starts), self.cut(otherwise, starts));
        let holds_fields = left.iter().any(|&piece| !self.width(piece).is_multiple_of(8));
        let shares = |(x, y): (&Term, &Term)| x == y && (holds_fields || self.as_constant(*x).is_none());
        if !left.iter().zip(&right).any(shares) {
            return None;
        }
        let pieces: Segments = left.iter().zip(&right).map(|(&x, &y)| self.ite(condition, x, y)).collect();
        Some(self.join(&pieces))
    }
}
