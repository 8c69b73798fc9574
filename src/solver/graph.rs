//! The cone of some terms as flat arrays, with the users of each node.

use crate::term::{Model, Node, Op, Range, Term, Terms, Unary};
use rustc_hash::FxHashMap;

/// The number of a node in a graph. Operands come before their users.
pub type Place = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Constant,
    Variable,
    Unary(Unary),
    Binary(Op),
    Ite,
    Concat,
}

impl Kind {
    pub fn is_float(self) -> bool {
        match self {
            Kind::Unary(op) => op.reads_float() || op.yields_float(),
            Kind::Binary(op) => op.is_float(),
            _ => false,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Cell {
    pub kind: Kind,
    operands: [u32; 3],
    arity: u8,
    width: u8,
    last_width: u8,
    /// The bits are used as a float.
    pub is_float: bool,
}

impl Cell {
    #[inline]
    pub fn width(&self) -> u32 {
        self.width.into()
    }

    /// The width of the last operand.
    #[inline]
    pub fn operand_width(&self) -> u32 {
        self.last_width.into()
    }

    #[inline]
    pub fn operand(&self, position: usize) -> Place {
        self.operands[position] as Place
    }

    #[inline]
    pub fn operands(&self) -> impl ExactSizeIterator<Item = Place> + '_ {
        self.operands[..self.arity.into()].iter().map(|&operand| operand as Place)
    }

    /// Holds every result for operands in these ranges. `None` if it has no operands.
    #[inline]
    pub fn range(&self, operand: impl Fn(usize) -> Range) -> Option<Range> {
        Some(match self.kind {
            Kind::Constant | Kind::Variable => return None,
            Kind::Unary(op) => Range::of_unary(op, self.operand_width(), operand(0)),
            Kind::Binary(op) => Range::of_binary(op, self.operand_width(), operand(0), operand(1)),
            Kind::Concat => Range::of_concat(operand(0), operand(1), self.operand_width()),
            Kind::Ite => match operand(0).as_single() {
                Some(0) => operand(2),
                Some(_) => operand(1),
                None => operand(1).union(operand(2)),
            },
        })
    }
}

pub struct Graph {
    pub cells: Vec<Cell>,
    pub terms: Vec<Term>,
    /// What holds under any values of the variables.
    pub ranges: Vec<Range>,
    pub variables: Vec<Place>,
    places: FxHashMap<Term, u32>,
    users: Vec<u32>,
    first_user: Vec<u32>,
}

impl Graph {
    pub fn new(terms: &Terms, roots: &[Term]) -> Graph {
        let cone = terms.cone(roots);
        let places: FxHashMap<Term, u32> = cone.iter().copied().zip(0..).collect();
        let cells: Vec<Cell> = cone.iter().map(|&term| cell(terms, term, &places)).collect();
        let mut graph = Graph {
            ranges: cone.iter().map(|&term| terms.range(term)).collect(),
            variables: (0..cells.len()).filter(|&place| cells[place].kind == Kind::Variable).collect(),
            terms: cone,
            cells,
            places,
            users: Vec::new(),
            first_user: Vec::new(),
        };
        graph.link_users();
        graph.mark_floats();
        graph
    }

    fn link_users(&mut self) {
        let mut ends = vec![0; self.len() + 1];
        self.cells.iter().flat_map(Cell::operands).for_each(|operand| ends[operand] += 1);
        for place in 1..ends.len() {
            ends[place] += ends[place - 1];
        }
        self.users = vec![0; ends[self.len()] as usize];
        for (user, cell) in self.cells.iter().enumerate().rev() {
            for operand in cell.operands() {
                ends[operand] -= 1;
                self.users[ends[operand] as usize] = user as u32;
            }
        }
        self.first_user = ends;
    }

    fn mark_floats(&mut self) {
        for place in (0..self.len()).rev() {
            let cell = self.cells[place];
            let reads_floats = match cell.kind {
                Kind::Binary(Op::Xor) | Kind::Ite => cell.is_float,
                Kind::Binary(op) => op.is_float(),
                Kind::Unary(op) => op.reads_float(),
                _ => false,
            };
            if reads_floats {
                cell.operands()
                    .skip((cell.kind == Kind::Ite).into())
                    .for_each(|operand| self.cells[operand].is_float = true);
            } else if let Some(signed) = self.under_replaced_sign(&cell) {
                self.cells[signed].is_float = true;
            }
        }
    }

    /// The float whose absolute value this is, or whose sign it replaces.
    fn under_replaced_sign(&self, cell: &Cell) -> Option<Place> {
        if !cell.is_float || !matches!(cell.kind, Kind::Concat | Kind::Unary(Unary::ZeroExtend(_))) {
            return None;
        }
        let magnitude = &self.cells[cell.operands().last()?];
        let is_magnitude = magnitude.kind == Kind::Unary(Unary::Extract { low: 0, width: cell.width() - 1 });
        (is_magnitude && magnitude.operand_width() == cell.width()).then(|| magnitude.operand(0))
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    pub fn find(&self, term: Term) -> Option<Place> {
        self.places.get(&term).map(|&place| place as Place)
    }

    pub fn place(&self, term: Term) -> Place {
        self.find(term).expect("the term lies in the cone of the roots")
    }

    /// In rising order.
    #[inline]
    pub fn users(&self, place: Place) -> impl ExactSizeIterator<Item = Place> + '_ {
        self.users[self.first_user[place] as usize..self.first_user[place + 1] as usize]
            .iter()
            .map(|&user| user as Place)
    }

    pub fn evaluate(&self, model: &Model) -> Vec<u128> {
        let mut values = Vec::with_capacity(self.len());
        for place in 0..self.len() {
            values.push(match self.cells[place].kind {
                Kind::Variable => model.get(self.terms[place]),
                _ => self.compute(place, &values),
            });
        }
        values
    }

    #[inline]
    pub fn compute(&self, place: Place, values: &[u128]) -> u128 {
        let cell = &self.cells[place];
        let value = |position: usize| values[cell.operand(position)];
        match cell.kind {
            Kind::Constant => self.ranges[place].unsigned_min,
            Kind::Variable => values[place],
            Kind::Unary(op) => op.apply(cell.operand_width(), value(0)),
            Kind::Binary(op) => op.apply(cell.operand_width(), value(0), value(1)),
            Kind::Ite => value(if value(0) != 0 { 1 } else { 2 }),
            Kind::Concat => value(0) << cell.operand_width() | value(1),
        }
    }
}

fn cell(terms: &Terms, term: Term, places: &FxHashMap<Term, u32>) -> Cell {
    let node = terms.node(term);
    let kind = match node {
        Node::Constant(_) => Kind::Constant,
        Node::Variable => Kind::Variable,
        Node::Unary(op, _) => Kind::Unary(op),
        Node::Binary(op, ..) => Kind::Binary(op),
        Node::Ite(..) => Kind::Ite,
        Node::Concat(..) => Kind::Concat,
    };
    let mut cell =
        Cell { kind, operands: [0; 3], arity: 0, width: terms.width(term) as u8, last_width: 0, is_float: false };
    for operand in node.operands() {
        cell.operands[usize::from(cell.arity)] = places[&operand];
        cell.arity += 1;
        cell.last_width = terms.width(operand) as u8;
    }
    cell
}
