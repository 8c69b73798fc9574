//! Reads the map from source regions to counters that clang leaves in the bitcode.

use crate::frontend::debug_info::normalised;
use crate::frontend::llvm::{Module, Value};
use crate::frontend::sources::Point;
use rustc_hash::FxHashMap;
use std::path::{Path, PathBuf};

#[derive(Default)]
pub struct CoverageMap {
    files: Vec<PathBuf>,
    /// Encoded regions, by the hash of the function's name.
    records: FxHashMap<u64, Vec<u8>>,
    /// The functions that have a record and no code.
    unemitted: Vec<String>,
    is_present: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Counter {
    Zero,
    Real(usize),
    Difference(usize),
    Sum(usize),
}

#[derive(Clone, Copy)]
pub enum RegionKind {
    Code(Counter),
    /// The use of a macro, whose body is the given view.
    Expansion(usize),
    Branch {
        if_true: Counter,
        if_false: Counter,
        links: Option<Links>,
    },
    Decision {
        conditions: usize,
    },
    Other,
}

/// A condition's number within its decision, and those of the conditions that follow its outcomes.
#[derive(Clone, Copy)]
pub struct Links {
    pub own: usize,
    pub if_true: Option<usize>,
    pub if_false: Option<usize>,
}

#[derive(Clone, Copy)]
pub struct Region {
    pub kind: RegionKind,
    /// The function's own text, or one expansion of a macro.
    pub view: usize,
    pub start: Point,
    pub end: Point,
}

pub struct FunctionMap<'c> {
    /// The file of each view.
    pub files: Vec<&'c Path>,
    pub expressions: Vec<(Counter, Counter)>,
    pub regions: Vec<Region>,
}

impl CoverageMap {
    pub fn read(module: &Module) -> Self {
        let content = |name| module.global(name)?.initializer();
        let Some(files) = content("__llvm_coverage_mapping").and_then(|map| file_names(map.element(1)?.string()?))
        else {
            return CoverageMap::default();
        };
        let record = |global: Value| {
            let fields = global.initializer()?;
            Some((fields.element(0)?.number()? as u64, fields.element(4)?.string()?.to_vec()))
        };
        let names = content("__llvm_coverage_names").into_iter().flat_map(Value::operands);
        CoverageMap {
            files,
            records: module
                .globals()
                .filter(|global| global.name().starts_with("__covrec_"))
                .filter_map(record)
                .collect(),
            unemitted: names.filter_map(Value::literal_text).collect(),
            // A normal run of clang turns the counters into plain arithmetic, which the map no longer fits.
            is_present: !module.globals().any(|global| global.name().starts_with("__profc_")),
        }
    }

    pub fn is_present(&self) -> bool {
        self.is_present
    }

    fn record(&self, name: &[u8]) -> Option<&[u8]> {
        let hash = u64::from_le_bytes(*md5::compute(name).first_chunk()?);
        self.records.get(&hash).map(Vec::as_slice)
    }

    fn record_of(&self, function: Value) -> Option<&[u8]> {
        let name = function.code().find(|step| step.calls("llvm.instrprof.increment"))?.operand(0).base();
        self.record(Some(name).filter(|name| name.is_variable())?.initializer()?.string()?)
    }

    fn first_file(&self, record: &[u8]) -> Option<&Path> {
        let mut reader = Reader(record);
        reader.number()?;
        self.files.get(reader.number()?).map(PathBuf::as_path)
    }

    pub fn file_of(&self, function: Value) -> Option<&Path> {
        self.first_file(self.record_of(function)?)
    }

    /// The C names of the functions in `file` that clang left out.
    pub fn unemitted_in(&self, file: &Path) -> impl Iterator<Item = &str> {
        let is_in_file =
            move |name: &&String| self.record(name.as_bytes()).and_then(|record| self.first_file(record)) == Some(file);
        self.unemitted.iter().filter(is_in_file).filter_map(|name| name.rsplit([':', ';']).next())
    }

    pub fn of(&self, function: Value) -> Option<FunctionMap<'_>> {
        let mut reader = Reader(self.record_of(function)?);
        let files = reader.list(|reader| self.files.get(reader.number()?).map(PathBuf::as_path))?;
        let expressions = reader.list(|reader| Some((reader.counter()?, reader.counter()?)))?;
        let mut regions = Vec::new();
        for view in 0..files.len() {
            let mut line = 0;
            regions.extend(reader.list(|reader| reader.region(view, &mut line))?);
        }
        Some(FunctionMap { files, expressions, regions })
    }
}

/// The first name is the directory from which the others start.
fn file_names(encoded: &[u8]) -> Option<Vec<PathBuf>> {
    let mut reader = Reader(encoded);
    let (count, size, compressed_size) = (reader.number()?, reader.number()?, reader.number()?);
    let plain = match compressed_size {
        0 => reader.0.to_vec(),
        _ => {
            miniz_oxide::inflate::decompress_to_vec_zlib_with_limit(reader.0.get(..compressed_size)?, size + 1).ok()?
        }
    };
    let mut reader = Reader(&plain);
    let mut name = || {
        let length = reader.number()?;
        Some(PathBuf::from(String::from_utf8_lossy(reader.0.split_off(..length)?).into_owned()))
    };
    let names: Vec<PathBuf> = (0..count).map(|_| name()).collect::<Option<_>>()?;
    Some(names.iter().map(|name| normalised(&names[0].join(name))).collect())
}

struct Reader<'b>(&'b [u8]);

impl Reader<'_> {
    /// LEB128.
    fn number(&mut self) -> Option<usize> {
        let mut number = 0;
        for shift in (0..usize::BITS).step_by(7) {
            let byte = *self.0.split_off_first()?;
            number |= usize::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    fn list<T>(&mut self, mut entry: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.number()?).map(|_| entry(self)).collect()
    }

    fn counter(&mut self) -> Option<Counter> {
        self.number().map(counter)
    }

    fn region(&mut self, view: usize, line: &mut u32) -> Option<Region> {
        const GAP: u32 = 1 << 31;
        let header = self.number()?;
        let kind = match header >> 3 {
            _ if header & 3 != 0 => RegionKind::Code(counter(header)),
            expanded if header & 4 != 0 => RegionKind::Expansion(expanded),
            0 => RegionKind::Code(Counter::Zero),
            4 => RegionKind::Branch { if_true: self.counter()?, if_false: self.counter()?, links: None },
            5 => RegionKind::Decision { conditions: self.number().and_then(|_bitmap| self.number())? },
            6 => {
                let (if_true, if_false) = (self.counter()?, self.counter()?);
                let mut id = || self.number().map(|number| number.checked_sub(1));
                let links = Links { own: id()??, if_true: id()?, if_false: id()? };
                RegionKind::Branch { if_true, if_false, links: Some(links) }
            }
            _ => RegionKind::Other,
        };
        let mut field = || u32::try_from(self.number()?).ok();
        *line = line.checked_add(field()?)?;
        let (start, end) = ((*line, field()?), (line.checked_add(field()?)?, field()?));
        Some(Region { kind: if end.1 & GAP == 0 { kind } else { RegionKind::Other }, view, start, end })
    }
}

fn counter(encoded: usize) -> Counter {
    match encoded & 3 {
        0 => Counter::Zero,
        1 => Counter::Real(encoded >> 2),
        2 => Counter::Difference(encoded >> 2),
        _ => Counter::Sum(encoded >> 2),
    }
}
