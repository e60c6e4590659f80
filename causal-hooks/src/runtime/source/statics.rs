//! Names a static from the symbol table of the file that holds it.

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::{fs, mem};

use causal_engine::sys;
use elf::ElfBytes;
use elf::abi::{ET_DYN, STT_OBJECT};
use elf::endian::LittleEndian;

use super::names;

/// The static that holds `address`, and the address's offset in it.
pub fn containing(address: usize) -> Option<(String, usize)> {
    /// Each look-up reads a whole file, and a search meets one race again in every rerun. Only a library can be unloaded.
    static IN_EXECUTABLE: sys::Table<usize, Option<(String, usize)>> = sys::table();
    let (object, own) = (loaded_object(address)?, loaded_object(containing as *const () as usize)?);
    if object.dli_fbase == own.dli_fbase {
        let look_up = || in_file(c"/proc/self/exe", &object, address);
        return IN_EXECUTABLE.entry(address).or_insert_with(look_up).clone();
    }
    // SAFETY: `dladdr` gave the name of an object that is still loaded.
    in_file(unsafe { CStr::from_ptr(object.dli_fname) }, &object, address)
}

fn in_file(path: &CStr, object: &libc::Dl_info, address: usize) -> Option<(String, usize)> {
    let bytes = fs::read(OsStr::from_bytes(path.to_bytes())).ok()?;
    let file = ElfBytes::<LittleEndian>::minimal_parse(&bytes).ok()?;
    let base = if file.ehdr.e_type == ET_DYN { object.dli_fbase as usize } else { 0 };
    let wanted = (address - base) as u64;
    let (symbols, strings) = file.symbol_table().ok()??;
    let symbol = symbols.iter().find(|symbol| {
        symbol.st_symtype() == STT_OBJECT && wanted.wrapping_sub(symbol.st_value) < symbol.st_size
    })?;
    // The optimiser splits a static into `name.0`, `name.1` and so on.
    let name = names::readable(strings.get(symbol.st_name as usize).ok()?);
    let name = name.split('.').next().unwrap_or_default().to_owned();
    Some((name, (wanted - symbol.st_value) as usize))
}

/// The executable or library that holds `address`.
pub fn loaded_object(address: usize) -> Option<libc::Dl_info> {
    // SAFETY: `dladdr` only looks the address up, and zeroes are a valid `Dl_info`.
    unsafe {
        let mut object = mem::zeroed();
        (libc::dladdr(address as *const _, &mut object) != 0).then_some(object)
    }
}
