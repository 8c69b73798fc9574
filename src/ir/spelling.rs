//! Writes types as C.

use super::{CType, Qualifier, TypeId, Types};

impl Types {
    /// A declaration of `declarator`, or the type's name if that is empty.
    /// `None` when file scope has no name for the type.
    pub fn declare(&self, ty: TypeId, declarator: &str) -> Option<String> {
        let named = |name: &str| Some(format!("{name} {declarator}").trim_end().to_owned());
        let tight = || if declarator.starts_with('*') { format!("({declarator})") } else { declarator.to_owned() };
        match self.get(ty) {
            CType::Void => named("void"),
            CType::Bool => named("_Bool"),
            CType::Integer { name, .. }
            | CType::Float { name, .. }
            | CType::Typedef { name, .. }
            | CType::Opaque { name, .. } => named(name),
            CType::Enum { tag: Some(tag), .. } => named(&format!("enum {tag}")),
            CType::Enum { underlying, .. } => self.declare(*underlying, declarator),
            CType::Record(record) => {
                named(&format!("{} {}", if record.is_union { "union" } else { "struct" }, record.tag.as_ref()?))
            }
            CType::Pointer { pointee, .. } => {
                let declarator = format!("*{declarator}");
                self.declare(*pointee, &declarator).or_else(|| self.declare(Types::VOID, &declarator))
            }
            CType::Array { element, count } => {
                self.declare(*element, &format!("{}[{}]", tight(), count.map(|n| n.to_string()).unwrap_or_default()))
            }
            CType::Function(signature) => {
                let mut list: Vec<String> =
                    signature.parameters.iter().map(|&ty| self.declare(ty, "")).collect::<Option<_>>()?;
                match (signature.is_prototyped, signature.is_variadic) {
                    (false, _) => list.clear(),
                    (true, true) => list.push("...".into()),
                    (true, false) if list.is_empty() => list.push("void".into()),
                    (true, false) => {}
                }
                self.declare(signature.result, &format!("{}({})", tight(), list.join(", ")))
            }
            CType::Qualified { qualifier, target } => {
                let word = match qualifier {
                    Qualifier::Const => "const",
                    Qualifier::Volatile => "volatile",
                    Qualifier::Restrict => "__restrict",
                    Qualifier::Atomic => "_Atomic",
                };
                if matches!(self.get(self.unqualified(*target)), CType::Pointer { .. }) {
                    self.declare(*target, format!("{word} {declarator}").trim_end())
                } else {
                    Some(format!("{word} {}", self.declare(*target, declarator)?))
                }
            }
        }
    }

    /// The type without outer qualifiers. It keeps a typedef unless that hides `const`.
    pub fn unqualified(&self, ty: TypeId) -> TypeId {
        match self.get(ty) {
            CType::Qualified { target, .. } => self.unqualified(*target),
            CType::Typedef { target, .. } if self.has_qualifier(ty, Qualifier::Const) => self.unqualified(*target),
            _ => ty,
        }
    }
}
