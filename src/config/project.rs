//! A project's description, checked, with absolute paths.

use super::flags::{Flags, Origin, absolute, split_command};
use super::project_file::{ContractFile, ContractKeys, Criterion, Format, ProjectFile, Strategy, Thresholds};
use super::text::InputError;
use super::yaml::{self, Outline, Strings};
use super::{Expression, ExternalContract, ExternalTestcase};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

pub const PROJECT_FILE: &str = "ctgen.yaml";
const DEFAULT_OUTPUT: &str = "ctgen-out";
const MOST_SECONDS: f64 = 1e6;

/// The search's settings as one level of the configuration gives them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SearchOptions {
    pub criterion: Option<Criterion>,
    pub boundaries: Option<bool>,
    pub strategy: Option<Strategy>,
    /// Seconds.
    pub time_limit: Option<f64>,
    /// MiB.
    pub memory_limit: Option<u32>,
    pub depth: Option<u32>,
    pub loop_bound: Option<u32>,
    pub max_paths: Option<u32>,
    pub array_size: Option<u32>,
    pub stubs: Vec<String>,
    pub auto_stub: Option<bool>,
}

pub fn check_time_limit(seconds: f64) -> Result<f64, String> {
    let is_valid = seconds > 0.0 && seconds <= MOST_SECONDS;
    is_valid.then_some(seconds).ok_or(format!("the time limit is in seconds, above 0 and at most {MOST_SECONDS}"))
}

pub fn check_percentage(value: f64) -> Result<f64, String> {
    (0.0..=100.0).contains(&value).then_some(value).ok_or("a threshold is a percentage from 0 to 100".into())
}

/// Matches files, and everything below the folders that it matches.
#[derive(Clone, Debug)]
pub struct Glob {
    pattern: glob::Pattern,
    /// A name such as `speed[2].c` means itself where that file exists.
    literal: PathBuf,
    pub text: String,
    pub line: u32,
}

impl Glob {
    fn new(root: &Path, text: &str, line: u32) -> Result<Glob, String> {
        let slashed = text.replace('\\', "/");
        let fixed_end = slashed
            .find(['*', '?', '['])
            .map_or(slashed.len(), |at| slashed[..at].rfind('/').map_or(0, |slash| slash + 1));
        let (fixed, wild) = slashed.split_at(fixed_end);
        let start = glob::Pattern::escape(&absolute(root, Path::new(fixed)).to_string_lossy());
        let whole = if wild.is_empty() {
            start
        } else {
            format!("{}/{}", start.trim_end_matches('/'), wild.trim_end_matches('/'))
        };
        let pattern = glob::Pattern::new(&whole).map_err(|error| format!("`{text}` is not a glob: {}", error.msg))?;
        Ok(Glob { pattern, literal: absolute(root, Path::new(&slashed)), text: text.to_owned(), line })
    }

    pub fn matches(&self, file: &Path) -> bool {
        let options = glob::MatchOptions { require_literal_separator: true, ..glob::MatchOptions::new() };
        file.ancestors().any(|path| path == self.literal || self.pattern.matches_path_with(path, options))
    }

    /// The files that it names, and the C files below the folders that it names. Wildcards pass over hidden names.
    pub fn files(&self) -> Vec<PathBuf> {
        let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
        let find = |pattern: &str| glob::glob_with(pattern, options).into_iter().flatten().flatten();
        let named =
            if self.literal.exists() { vec![self.literal.clone()] } else { find(self.pattern.as_str()).collect() };
        let mut files = Vec::new();
        for path in named {
            if path.is_dir() {
                files.extend(find(&format!("{}/**/*.c", glob::Pattern::escape(&path.to_string_lossy()))));
            } else if path == self.literal
                || self.text.ends_with(|last| last != '*')
                || path.extension() == Some("c".as_ref())
            {
                files.push(path);
            }
        }
        files.iter().map(|file| absolute(Path::new("/"), file)).collect()
    }
}

#[derive(Clone, Debug)]
pub struct FileRule {
    pub files: Glob,
    pub flags: Flags,
    pub search: SearchOptions,
}

#[derive(Clone, Debug)]
pub struct FunctionRule {
    pub name: String,
    /// Tells static functions of one name apart.
    files: Option<Glob>,
    /// `file:line` of the entry.
    pub place: String,
    pub skip: bool,
    pub search: SearchOptions,
    pub contract: Option<ExternalContract>,
    pub justifications: Vec<Justification>,
}

impl FunctionRule {
    pub fn applies_in(&self, source: &Path) -> bool {
        self.files.as_ref().is_none_or(|files| files.matches(source))
    }
}

/// Accepts the gaps of one function that match all that it gives.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Justification {
    pub condition: Option<String>,
    pub line: Option<u32>,
    pub outcome: Option<String>,
    pub reason: String,
    /// `file:line` of the entry.
    pub place: String,
}

#[derive(Clone, Debug, Default)]
pub struct Project {
    /// As the user named it.
    pub file: Option<PathBuf>,
    /// The file's folder, or else the current one.
    pub root: PathBuf,
    pub sources: Vec<Glob>,
    pub exclude: Vec<Glob>,
    pub flags: Flags,
    pub compile_commands: Option<PathBuf>,
    /// With its line.
    pub target: Option<(String, u32)>,
    pub output: Option<PathBuf>,
    pub format: Option<Format>,
    pub thresholds: Thresholds,
    pub search: SearchOptions,
    pub files: Vec<FileRule>,
    pub functions: Vec<FunctionRule>,
}

impl Project {
    pub fn read(file: &Path, current: &Path) -> Result<Project, InputError> {
        let (given, outline): (ProjectFile, _) = yaml::read(file)?;
        let reader = Reader::new(file, current);
        let root = &reader.root;
        let path = |path: &Path| absolute(root, Path::new(&path.to_string_lossy().replace('\\', "/")));
        for (key, value) in [("total", given.thresholds.total), ("function", given.thresholds.function)] {
            reader.check(outline.get("thresholds").get(key), value.map(check_percentage).transpose())?;
        }
        let mut project = Project {
            file: Some(file.to_owned()),
            root: root.clone(),
            sources: reader.globs(&given.sources, outline.get("sources"))?,
            exclude: reader.globs(&given.exclude, outline.get("exclude"))?,
            flags: reader.flags(&given.flags, outline.get("flags"))?,
            compile_commands: given.compile_commands.as_deref().map(path),
            target: given.target.clone().map(|name| (name, outline.get("target").line())),
            output: given.output.as_deref().map(path),
            format: given.format,
            thresholds: given.thresholds,
            search: reader.search(given.search_options(), &outline)?,
            files: Vec::new(),
            functions: Vec::new(),
        };
        for (glob, entry) in &given.files {
            let outline = outline.get("files").get(glob);
            project.files.push(FileRule {
                files: reader.glob(glob, outline)?,
                flags: reader.flags(&entry.flags, outline.get("flags"))?,
                search: reader.search(entry.search_options(), outline)?,
            });
        }
        for (key, entry) in &given.functions {
            let outline = outline.get("functions").get(key);
            let mut rule = reader.rule(key, entry.contract_keys(), outline)?;
            rule.skip = entry.skip;
            rule.search = reader.search(entry.search_options(), outline)?;
            for (index, justify) in entry.justify.iter().cloned().enumerate() {
                let outline = outline.get("justify").get(index);
                if justify.reason.trim().is_empty() {
                    return reader.check(outline, Err("a justification needs a `reason` in words".into()));
                }
                rule.justifications.push(Justification {
                    condition: justify.condition,
                    line: justify.line,
                    outcome: justify.outcome.map(|outcome| outcome.to_lowercase()),
                    reason: justify.reason.trim().to_owned(),
                    place: reader.place(outline),
                });
            }
            project.functions.push(rule);
        }
        for (index, name) in given.contracts.as_slice().iter().enumerate() {
            let contracts = path(Path::new(name));
            if !contracts.is_file() {
                let message = format!("there is no contract file {name}; paths start from this file's folder");
                return reader.check(outline.get("contracts").get(index), Err(message));
            }
            project.add_contracts(contracts.strip_prefix(current).unwrap_or(&contracts), current)?;
        }
        Ok(project)
    }

    /// Relative to `current`, where it lies below that.
    pub fn output_folder(&self, current: &Path) -> PathBuf {
        let output = self.output.clone().unwrap_or_else(|| self.root.join(DEFAULT_OUTPUT));
        output.strip_prefix(current).ok().filter(|path| *path != Path::new("")).unwrap_or(&output).to_owned()
    }

    pub fn add_contracts(&mut self, file: &Path, current: &Path) -> Result<(), InputError> {
        let reader = Reader::new(file, current);
        if self.functions.iter().flat_map(|rule| &rule.contract).any(|contract| contract.file == reader.absolute) {
            return Ok(());
        }
        let (given, outline): (ContractFile, _) = yaml::read(file)?;
        if given.functions.is_empty() {
            return Err(InputError::at(file, 1, "it holds no contract; list them under `functions`"));
        }
        for (key, entry) in &given.functions {
            self.functions.push(reader.rule(key, entry.contract_keys(), outline.get("functions").get(key))?);
        }
        Ok(())
    }
}

/// Checks the values of one file.
struct Reader<'a> {
    file: &'a Path,
    absolute: PathBuf,
    root: PathBuf,
}

impl<'a> Reader<'a> {
    fn new(file: &'a Path, current: &Path) -> Self {
        let absolute = absolute(current, file);
        Reader { file, root: absolute.parent().unwrap_or(current).to_owned(), absolute }
    }

    fn check<T>(&self, outline: &Outline, result: Result<T, String>) -> Result<T, InputError> {
        result.map_err(|message| InputError::at(self.file, outline.line(), message))
    }

    fn place(&self, outline: &Outline) -> String {
        format!("{}:{}", self.absolute.file_name().unwrap_or_default().display(), outline.line())
    }

    fn glob(&self, text: &str, outline: &Outline) -> Result<Glob, InputError> {
        self.check(outline, Glob::new(&self.root, text, outline.line()))
    }

    fn globs(&self, texts: &Strings, outline: &Outline) -> Result<Vec<Glob>, InputError> {
        texts.as_slice().iter().enumerate().map(|(index, text)| self.glob(text, outline.get(index))).collect()
    }

    fn flags(&self, flags: &Strings, outline: &Outline) -> Result<Flags, InputError> {
        let words = match flags {
            Strings::One(line) => split_command(line),
            Strings::Many(words) => Ok(words.clone()),
        };
        self.check(outline, words.and_then(|words| Flags::new(&words, &self.root, Origin::User)))
    }

    fn search(&self, options: SearchOptions, outline: &Outline) -> Result<SearchOptions, InputError> {
        self.check(outline.get("time_limit"), options.time_limit.map(check_time_limit).transpose())?;
        Ok(options)
    }

    fn rule(&self, key: &str, contract: ContractKeys, outline: &Outline) -> Result<FunctionRule, InputError> {
        let (files, name) = key.rsplit_once(':').map_or((None, key), |(files, name)| (Some(files), name));
        if name.is_empty() || !name.chars().all(|letter| letter.is_alphanumeric() || "_$".contains(letter)) {
            return self.check(outline, Err(format!("`{key}` is no function name; write `name` or `file.c:name`")));
        }
        Ok(FunctionRule {
            name: name.to_owned(),
            files: files.map(|files| self.glob(files, outline)).transpose()?,
            place: self.place(outline),
            skip: false,
            search: SearchOptions::default(),
            contract: self.contract(name, contract, outline)?,
            justifications: Vec::new(),
        })
    }

    fn contract(
        &self,
        name: &str,
        keys: ContractKeys,
        outline: &Outline,
    ) -> Result<Option<ExternalContract>, InputError> {
        let expression = |text: &str, outline: &Outline| match text.trim() {
            "" => self.check(outline, Err("a C expression is missing here".into())),
            text => Ok(Expression { text: text.replace('\n', " "), line: outline.line() }),
        };
        let expressions = |texts: &Strings, key: &str| -> Result<Vec<Expression>, InputError> {
            texts
                .as_slice()
                .iter()
                .enumerate()
                .map(|(index, text)| expression(text, outline.get(key).get(index)))
                .collect()
        };
        let mut contract =
            ExternalContract { function: name.to_owned(), file: self.absolute.clone(), ..Default::default() };
        let empty = contract.clone();
        for (input, [lowest, highest]) in keys.ranges {
            let outline = outline.get("ranges").get(input);
            contract.preconditions.push(expression(&self.check(outline, range(input, lowest, highest))?, outline)?);
        }
        contract.parameters = keys.parameters.as_slice().to_vec();
        contract.preconditions.extend(expressions(keys.preconditions, "preconditions")?);
        contract.postconditions = expressions(keys.postconditions, "postconditions")?;
        contract.modifies = keys.modifies.as_ref().map(|places| expressions(places, "modifies")).transpose()?;
        for (index, testcase) in keys.testcases.iter().enumerate() {
            let outline = outline.get("testcases").get(index);
            let requirements = testcase.requirements.as_slice().iter().flat_map(|ids| ids.split(','));
            contract.testcases.push(ExternalTestcase {
                when: expression(&testcase.when, outline.get("when"))?,
                then: expression(&testcase.then, outline.get("then"))?,
                requirements: requirements.map(str::trim).filter(|id| !id.is_empty()).map(str::to_owned).collect(),
            });
        }
        Ok((contract != empty).then_some(contract))
    }
}

fn range(input: &str, lowest: &str, highest: &str) -> Result<String, String> {
    if let (Ok(low), Ok(high)) = (lowest.parse::<f64>(), highest.parse::<f64>())
        && low > high
    {
        return Err(format!("the range of {input} is empty; write [{highest}, {lowest}]"));
    }
    let [input, lowest, highest] = [input, lowest, highest].map(|text| {
        let is_operand =
            text.replace("->", ".").chars().all(|letter| letter.is_alphanumeric() || "_.-[]".contains(letter));
        if is_operand { text.to_owned() } else { format!("({text})") }
    });
    Ok(format!("{input} >= {lowest} && {input} <= {highest}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Project, String> {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join(PROJECT_FILE);
        std::fs::write(&file, text).unwrap();
        Project::read(&file, folder.path())
            .map_err(|error| error.to_string().rsplit_once(PROJECT_FILE).unwrap().1.to_owned())
    }

    #[test]
    fn contracts_keep_their_lines() {
        let text = "functions:\n  src/*.c:f:\n    ranges:\n      p->n: [-1, 0xFF]\n      '*q': [0, A | B]\n    \
                    testcases:\n      - when: x\n        then: y\n        requirements: R1, R2\n    modifies: []\n";
        let project = read(text).unwrap();
        let rule = &project.functions[0];
        assert!(rule.applies_in(&project.root.join("src/a.c")) && !rule.applies_in(&project.root.join("src/b/a.c")));
        let contract = rule.contract.as_ref().unwrap();
        let preconditions: Vec<_> = contract.preconditions.iter().map(|each| (each.text.as_str(), each.line)).collect();
        assert_eq!(preconditions, [("p->n >= -1 && p->n <= 0xFF", 4), ("(*q) >= 0 && (*q) <= (A | B)", 5)]);
        assert_eq!(contract.testcases[0].then.line, 8);
        assert_eq!(contract.testcases[0].requirements, ["R1", "R2"]);
        assert_eq!(contract.modifies, Some(Vec::new()));
    }

    #[test]
    fn faults_name_the_line_and_the_fix() {
        for (text, fault) in [
            ("version: 1\nsorces: a.c\n", ":2: unknown key `sorces`; did you mean `sources`?"),
            ("\ncriterion: MCDC\n", ":2: criterion: unknown value `MCDC`; did you mean `mcdc`?"),
            ("files:\n  a.c:\n    time_limit: -1\n", ":3: the time limit is in seconds, above 0 and at most 1000000"),
            ("thresholds:\n  total: 101\n", ":2: a threshold is a percentage from 0 to 100"),
            ("functions:\n  f:\n    ranges: {x: [9, 1]}\n", ":3: the range of x is empty; write [1, 9]"),
        ] {
            assert_eq!(read(text).unwrap_err(), fault);
        }
    }

    #[test]
    fn an_empty_file_is_a_project_with_defaults() {
        assert_eq!(read("# nothing yet\n").unwrap().search, SearchOptions::default());
    }
}
