//! Programs that the compiler must refuse.
//!
//! The halves of a join cannot both change one value:
//!
//! ```compile_fail,E0499
//! let mut items = vec![1];
//! filch::join(|| items.push(2), || items.push(3));
//! ```
//!
//! Neither what they capture nor what they return may be tied to a thread:
//!
//! ```compile_fail,E0277
//! let shared = std::rc::Rc::new(1);
//! filch::join(|| (), || drop(shared));
//! ```
//!
//! ```compile_fail,E0277
//! filch::join(|| (), || std::rc::Rc::new(1));
//! ```
//!
//! A scoped task cannot borrow what ends before the scope, nor be tied to a thread:
//!
//! ```compile_fail,E0373
//! filch::scope(|scope| {
//!     let local = 1;
//!     scope.spawn(|_| println!("{local}"));
//! });
//! ```
//!
//! ```compile_fail,E0277
//! let cell = std::cell::Cell::new(1);
//! filch::in_place_scope(|scope| scope.spawn(|_| cell.set(2)));
//! ```
//!
//! A scope can neither be shortened nor outlive its call:
//!
//! ```compile_fail
//! fn shorten<'a, 'short, 'long: 'short>(s: &'a filch::Scope<'long>) -> &'a filch::Scope<'short> {
//!     s
//! }
//! ```
//!
//! ```compile_fail,E0521
//! let mut escaped = None;
//! filch::scope(|scope| escaped = Some(scope));
//! ```
//!
//! Jobs and children cannot borrow, and a job's result must be able to move:
//!
//! ```compile_fail,E0373
//! let local = 1;
//! filch::spawn(|| println!("{local}"));
//! ```
//!
//! ```compile_fail,E0373
//! filch::spawn_job(|job| {
//!     let local = 1;
//!     job.spawn(|_| println!("{local}"));
//! });
//! ```
//!
//! ```compile_fail,E0277
//! filch::spawn(|| std::rc::Rc::new(1));
//! ```
//!
//! A `Job` cannot outlive its task:
//!
//! ```compile_fail,E0521
//! filch::spawn_job(|job| std::thread::spawn(move || job.spawn(|_| ())));
//! ```
//!
//! A loop's body is shared between threads:
//!
//! ```compile_fail,E0277
//! let sum = std::cell::Cell::new(0);
//! filch::for_each(0..9, |n| sum.set(sum.get() + n));
//! ```
