//! Names the parts of LLVM's debug information.

use super::llvm::{Module, Node, Value};
use std::path::{Component, Path, PathBuf};

pub mod tag {
    pub const ARRAY: u16 = 0x01;
    pub const ENUM: u16 = 0x04;
    pub const BLOCK: u16 = 0x0b;
    pub const MEMBER: u16 = 0x0d;
    pub const POINTER: u16 = 0x0f;
    pub const STRUCT: u16 = 0x13;
    pub const FUNCTION_TYPE: u16 = 0x15;
    pub const TYPEDEF: u16 = 0x16;
    pub const UNION: u16 = 0x17;
    pub const BASIC: u16 = 0x24;
    pub const CONST: u16 = 0x26;
    pub const SUBPROGRAM: u16 = 0x2e;
    pub const VARIABLE: u16 = 0x34;
    pub const VOLATILE: u16 = 0x35;
    pub const RESTRICT: u16 = 0x37;
    pub const ATOMIC: u16 = 0x47;
}

pub mod flag {
    pub const DECLARATION: i32 = 1 << 2;
    pub const VECTOR: i32 = 1 << 11;
    pub const BIT_FIELD: i32 = 1 << 19;
}

/// Later versions keep a type's size and offset before this operand.
const BASE_TYPE: usize = if cfg!(feature = "llvm22") { 5 } else { 3 };

impl<'m> Node<'m> {
    fn list(self, index: usize) -> Vec<Node<'m>> {
        let entries = self.child(index).map(Node::operands).unwrap_or_default();
        entries.into_iter().filter_map(|entry| entry?.as_node()).collect()
    }

    pub fn name(self) -> Option<String> {
        self.string(if self.tag() == tag::VARIABLE { 1 } else { 2 })
    }

    /// The type of a variable, member or function, or what a type is built from. `None` is `void`.
    pub fn base_type(self) -> Option<Node<'m>> {
        self.child(match self.tag() {
            tag::VARIABLE => 3,
            tag::SUBPROGRAM => 4,
            _ => BASE_TYPE,
        })
    }

    /// Members, enumerators or dimensions.
    pub fn elements(self) -> Vec<Node<'m>> {
        self.list(BASE_TYPE + 1)
    }

    /// Of a function type: the result, then the parameters. A last `None` stands for `...`.
    pub fn signature_types(self) -> Vec<Option<Node<'m>>> {
        let entries = self.child(BASE_TYPE).map(Node::operands).unwrap_or_default();
        entries.into_iter().map(|entry| entry?.as_node()).collect()
    }

    pub fn has_flag(self, flag: i32) -> bool {
        self.extent().2 & flag != 0
    }

    /// Of a type: it is declared within a function.
    pub fn is_local(self) -> bool {
        self.child(1).is_some_and(|scope| match scope.tag() {
            tag::STRUCT | tag::UNION => scope.is_local(),
            other => other == tag::SUBPROGRAM || other == tag::BLOCK,
        })
    }

    /// Of a subprogram or compile unit.
    pub fn file(self) -> Option<Node<'m>> {
        self.child(0)
    }

    /// Of a file.
    pub fn path(self) -> PathBuf {
        normalised(&Path::new(&self.string(1).unwrap_or_default()).join(self.string(0).unwrap_or_default()))
    }

    /// Of a subprogram. Only optimised code keeps this list.
    pub fn retained_variables(self) -> Vec<Node<'m>> {
        self.list(7).into_iter().filter(|node| node.tag() == tag::VARIABLE).collect()
    }

    pub fn is_prototyped(self) -> bool {
        self.printed_field(" flags").is_some_and(|flags| flags.contains("DIFlagPrototyped"))
    }

    pub fn is_optimised(self) -> bool {
        self.printed_field("spFlags").is_some_and(|flags| flags.contains("DISPFlagOptimized"))
    }
}

/// The enumerations, and the types that only casts name.
pub fn retained_types<'m>(module: &'m Module) -> Vec<Node<'m>> {
    let lists = module.compile_units().into_iter().flat_map(|unit| [unit.list(4), unit.list(5)]);
    lists.flatten().filter(|node| node.tag() != tag::SUBPROGRAM).collect()
}

/// The descriptions of a function's first `count` variables, which are its parameters.
pub fn parameters<'m>(function: Value<'m>, count: usize) -> Vec<Node<'m>> {
    let mut variables = function.subprogram().map(Node::retained_variables).unwrap_or_default();
    if variables.is_empty() {
        variables = function.code().flat_map(Value::declarations).map(|(_, variable)| variable).take(count).collect();
    }
    variables.truncate(count);
    variables
}

/// Removes `.` and `..`, by text alone.
pub fn normalised(path: &Path) -> PathBuf {
    let mut result = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if result.file_name().is_some() => drop(result.pop()),
            other => result.push(other),
        }
    }
    result
}
