//! Records where Z3 lives, as ctgen's own build script does for its binary.

fn main() {
    for folder in pkg_config::probe_library("z3").expect("run `make setup`").link_paths {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display());
    }
}
