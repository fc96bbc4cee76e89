//! Conversions between types whose parts have the same names: a format's, and the next one's or the compiler's.
//!
//! Every field and variant is spelled out, so a change to a compiler type stops the build here instead of
//! changing a file.

pub trait Convert<T> {
    fn convert(&self) -> T;
}

macro_rules! unchanged {
    ($($type:ty),*) => {$(
        impl Convert<$type> for $type {
            fn convert(&self) -> $type {
                self.clone()
            }
        }
    )*};
}

unchanged!(bool, u32, u64, usize, i32, i64, f64, String, [u8; 32]);

impl<A: Convert<B>, B> Convert<Vec<B>> for Vec<A> {
    fn convert(&self) -> Vec<B> {
        self.iter().map(A::convert).collect()
    }
}

impl<A: Convert<B>, B> Convert<Option<B>> for Option<A> {
    fn convert(&self) -> Option<B> {
        self.as_ref().map(A::convert)
    }
}

impl<A: Convert<C>, B: Convert<D>, C, D> Convert<(C, D)> for (A, B) {
    fn convert(&self) -> (C, D) {
        (self.0.convert(), self.1.convert())
    }
}

/// Converts one way, part by part. After `;` come the fields that only the target has.
macro_rules! one_way {
    () => {};
    (struct $from:ty => $to:ty { $($field:ident),* $(; $($new:ident: $value:expr),*)? } $($rest:tt)*) => {
        impl Convert<$to> for $from {
            fn convert(&self) -> $to {
                type Target = $to;
                let Self { $($field),* } = self;
                Target { $($field: $field.convert(),)* $($($new: $value),*)? }
            }
        }
        one_way!($($rest)*);
    };
    (enum $from:ty => $to:ty {
        $($variant:ident $(($($item:ident),*))? $({ $($field:ident),* })?),* $(,)?
    } $($rest:tt)*) => {
        impl Convert<$to> for $from {
            fn convert(&self) -> $to {
                type Target = $to;
                match self {$(
                    Self::$variant $(($($item),*))? $({ $($field),* })? => {
                        Target::$variant $(($($item.convert()),*))? $({ $($field: $field.convert()),* })?
                    }
                )*}
            }
        }
        one_way!($($rest)*);
    };
}

/// Converts both ways.
macro_rules! both_ways {
    ($($kind:ident $left:ty = $right:ty { $($parts:tt)* })*) => {$(
        one_way!($kind $left => $right { $($parts)* } $kind $right => $left { $($parts)* });
    )*};
}

pub(super) use {both_ways, one_way};
