fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        // H5close unloads plugins, but our worker threads outlive it.
        println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
        // The C interface only grows, so this number does not follow the version.
        println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libradiopack.so.0");
    }
}
