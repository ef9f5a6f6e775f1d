//! Finding the copy of HDF5 that called us.
//!
//! A process may hold several, each with its own IDs, and all share this one plugin. So the library is found
//! anew, from the call stack, whenever it is needed.

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::io::Write;
use std::mem::{MaybeUninit, transmute};
use std::ptr::{NonNull, null};

use super::abi::{self, Id};

/// The first answer that `ask` gives for an address on the call stack, from the innermost frame outwards.
#[inline(always)]
pub fn find_frame<T>(mut ask: impl FnMut(*const c_void) -> Option<T>) -> Option<T> {
    type Stop<'a> = &'a mut dyn FnMut(*const c_void) -> bool;
    unsafe extern "C" {
        fn _Unwind_Backtrace(
            visit: extern "C" fn(*mut c_void, *mut c_void) -> c_int,
            state: *mut c_void,
        ) -> c_int;
        fn _Unwind_GetIP(frame: *mut c_void) -> *const c_void;
    }
    extern "C" fn visit(frame: *mut c_void, stop: *mut c_void) -> c_int {
        // SAFETY: the unwinder passes a live frame, and the state that was given to it below.
        unsafe { (*stop.cast::<Stop>())(_Unwind_GetIP(frame)).into() }
    }
    let mut answer = None;
    let mut stop: Stop = &mut |place| {
        answer = ask(place);
        answer.is_some()
    };
    // SAFETY: `stop` outlives the walk, and has the type that `visit` expects.
    unsafe { _Unwind_Backtrace(visit, (&raw mut stop).cast()) };
    answer
}

/// The loaded object, a library or the program itself, that holds the calling HDF5.
pub struct Host {
    handle: NonNull<c_void>,
    base: *mut c_void,
}

impl Host {
    /// The object of the first stack frame outside this library.
    pub fn caller() -> Option<Self> {
        find_frame(Self::at)
    }

    /// The object that holds the code at `place`, unless it is this library.
    pub fn at(place: *const c_void) -> Option<Self> {
        let own = object_at(object_at as *const c_void)?.dli_fbase;
        let object = object_at(place).filter(|object| object.dli_fbase != own)?;
        // The program itself cannot be opened by name.
        [object.dli_fname, null()].into_iter().find_map(|name| {
            // SAFETY: the name is null or the loader's own string, and RTLD_NOLOAD runs no code.
            let handle = unsafe { libc::dlopen(name, libc::RTLD_LAZY | libc::RTLD_NOLOAD) };
            Some(Self { handle: NonNull::new(handle)?, base: object.dli_fbase })
        })
    }

    /// A symbol of this very object, not of another HDF5 that it can see.
    pub fn symbol(&self, name: &CStr) -> Option<*mut c_void> {
        // SAFETY: the handle is open.
        let address = unsafe { libc::dlsym(self.handle.as_ptr(), name.as_ptr()) };
        (object_at(address)?.dli_fbase == self.base).then_some(address)
    }

    /// The value of one of HDF5's global IDs.
    fn global(&self, name: &CStr) -> Option<Id> {
        // A program that uses the variable gets the live copy, and the library's own stays unset.
        // SAFETY: RTLD_DEFAULT is always a valid handle.
        let relocated = unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) };
        // SAFETY: each address is null or that of an `hid_t`.
        let read = |address: *mut c_void| unsafe { address.cast::<Id>().as_ref().copied() };
        [self.symbol(name)?, relocated].into_iter().filter_map(read).find(|&id| id > 0)
    }

    fn push_error(&self, message: &str) -> Option<()> {
        let text = CString::new(message).ok()?;
        let class = self.global(c"H5E_ERR_CLS_g")?;
        let (major, minor) = (self.global(c"H5E_PLINE_g")?, self.global(c"H5E_CALLBACK_g")?);
        // SAFETY: this is H5Epush2's signature, and the format takes one string.
        unsafe {
            let push = transmute::<*mut c_void, abi::PushError>(self.symbol(c"H5Epush2")?);
            let (file, function) = (c"radiopack".as_ptr(), c"filter".as_ptr());
            push(abi::H5E_DEFAULT, file, function, 0, class, major, minor, c"%s".as_ptr(), text.as_ptr());
        }
        Some(())
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and the object stays loaded since it is calling us.
        unsafe { libc::dlclose(self.handle.as_ptr()) };
    }
}

fn object_at(address: *const c_void) -> Option<libc::Dl_info> {
    let mut object = MaybeUninit::uninit();
    // SAFETY: dladdr takes any address, and fills `object` when it succeeds.
    unsafe { (libc::dladdr(address, object.as_mut_ptr()) != 0).then(|| object.assume_init()) }
}

/// Puts `message` on HDF5's error stack, and on standard error, since many hosts drop the stack.
///
/// A later call to HDF5 would clear the stack, so this comes last in a callback.
pub fn report(message: &str) {
    let message = format!("radiopack: {message}");
    let _ = writeln!(std::io::stderr(), "{message}");
    Host::caller().and_then(|host| host.push_error(&message));
}

macro_rules! declare_api {
    ($($name:ident($($argument:ty),*) -> $result:ty;)*) => {
        /// The functions of one copy of HDF5.
        #[allow(non_snake_case)]
        pub struct Api {
            $(pub $name: unsafe extern "C" fn($($argument),*) -> $result,)*
        }

        impl Api {
            /// Those of the caller. A program that links HDF5 statically may export none.
            pub fn of_caller() -> Option<Self> {
                let host = Host::caller()?;
                Some(Self {$($name: {
                    let name = CStr::from_bytes_with_nul(concat!(stringify!($name), "\0").as_bytes()).ok()?;
                    let address = host.symbol(name)?;
                    // SAFETY: the function has had this signature since HDF5 1.10.
                    unsafe { transmute::<*mut c_void, unsafe extern "C" fn($($argument),*) -> $result>(address) }
                },)*})
            }
        }
    };
}
abi::with_functions!(declare_api);
