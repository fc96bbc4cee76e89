//! What `pub type`s add: a Rust type for each, and the functions of a kernel that takes one.

use std::collections::{BTreeMap, BTreeSet};

use ckks_ir::program::{Kind, Program, StoredType};
use ckks_ir::syntax::Kernel;
use proc_macro2::{Ident, Span, TokenStream};

use crate::names::{self, Arguments, hygienic};

fn type_name(name: &str) -> Ident {
    names::identifier(name, &BTreeSet::new(), Span::call_site())
}

/// One for each `pub type` that a kernel takes or returns.
pub fn types(kernels: &[Kernel]) -> TokenStream {
    let all = kernels.iter().flat_map(|kernel| &kernel.program.stored.types);
    let by_name: BTreeMap<&str, &StoredType> = all.map(|stored| (stored.name.as_str(), stored)).collect();
    by_name.into_values().map(wrapper).collect()
}

fn wrapper(StoredType { name: text, shape, range, .. }: &StoredType) -> TokenStream {
    let name = type_name(text);
    let docs = format!(
        "An encrypted array that outlives a run: shape `{shape:?}`, from {} to {}.\n\n\
         Take one from a response or a partial request with `try_into`.",
        range.lo, range.hi
    );
    let sources = [hygienic!(Request), hygienic!(Response), hygienic!(Stored)];
    hygienic! {
        #[doc = #docs]
        #[derive(Clone, Debug)]
        #[allow(dead_code, non_camel_case_types)]
        pub struct #name {
            stored: ::ckks_runtime::Stored,
        }

        #[allow(dead_code)]
        impl #name {
            /// Opens a response or a partial request that holds one.
            pub fn load(path: impl AsRef<::std::path::Path>) -> ::ckks_runtime::Result<Self> {
                ::ckks_runtime::Stored::load(path)?.try_into()
            }

            /// Writes the response or the request that it came in, atomically.
            pub fn save(&self, path: impl AsRef<::std::path::Path>) -> ::ckks_runtime::Result<()> {
                self.stored.save(path)
            }
        }

        #(impl TryFrom<::ckks_runtime::#sources> for #name {
            type Error = ::ckks_runtime::Error;

            fn try_from(source: ::ckks_runtime::#sources) -> ::ckks_runtime::Result<Self> {
                ::ckks_runtime::internal::of_type(source, #text).map(|stored| Self { stored })
            }
        })*

        impl ::std::ops::Deref for #name {
            type Target = ::ckks_runtime::Stored;

            fn deref(&self) -> &Self::Target {
                &self.stored
            }
        }
    }
}

/// Further items for the module of a kernel, if it is linked.
pub fn functions(program: &Program) -> TokenStream {
    if program.stored.is_empty() {
        return TokenStream::new();
    }
    let is_stored = |index: usize| program.stored.argument(index).is_some();
    let rest = Arguments::chosen(&program.arguments, |index, argument| {
        argument.kind == Kind::Cipher && !is_stored(index)
    });
    let stored = Arguments::chosen(&program.arguments, |index, _| is_stored(index));
    let takes_stored = !stored.names.is_empty();
    let encryption = (takes_stored && !rest.names.is_empty()).then(|| encrypt_rest(&rest));
    let run = takes_stored.then(|| run_on(program, &stored, !rest.names.is_empty()));
    hygienic! {
        impl Client {
            /// Shares the secret key of a kernel that is linked to this one by a `pub type`.
            pub fn linked(key: &runtime::SecretKey) -> Result<Self> {
                key.for_kernel(&self::plan()?).map(|key| Self { key })
            }
        }

        #encryption
        #run
    }
}

fn encrypt_rest(Arguments { parameters, by_name, docs, .. }: &Arguments) -> TokenStream {
    hygienic! {
        impl Client {
            /// Encrypts the `Cipher` arguments that have no `pub type`, for [`Server::run_on`].
            #[doc = #docs]
            pub fn encrypt_rest(&self, #parameters) -> Result<runtime::Request> {
                self.key.encrypt_partial(#by_name)
            }
        }

        /// As [`Client::encrypt_rest`], without the secret key.
        #[doc = #docs]
        pub fn encrypt_rest(key: &runtime::PublicKey, #parameters) -> Result<runtime::Request> {
            runtime::internal::encrypt_rest_for(&self::plan()?, key, #by_name)
        }
    }
}

fn run_on(
    program: &Program,
    Arguments { names, bindings, .. }: &Arguments,
    has_request: bool,
) -> TokenStream {
    let types = (0..program.arguments.len()).filter_map(|index| program.stored.argument(index));
    let types = types.map(|stored| type_name(&stored.name));
    let (parameter, request) = match has_request {
        true => (hygienic!(request: &runtime::Request), hygienic!(request)),
        false => (TokenStream::new(), hygienic!(&runtime::Request::empty())),
    };
    hygienic! {
        impl Server {
            /// Runs on stored values. To keep one loaded for many runs, see [`runtime::Server::with_stored`].
            pub fn run_on(&self, #(#bindings: &super::#types,)* #parameter) -> Result<(runtime::Response, runtime::Report)> {
                self.server.job(#request)#(.stored(#names, #bindings))*.run()
            }
        }
    }
}
