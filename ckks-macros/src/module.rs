//! The module for one kernel: its plan, and typed functions over the runtime's untyped ones.
//!
//! The module's own variables have mixed-site spans, and its items are named by path, so that no
//! argument of the kernel can capture or hide either.

use std::collections::BTreeSet;

use ckks_ir::program::Kind;
use ckks_ir::syntax::Kernel;
use proc_macro2::{Literal, TokenStream};
use quote::format_ident;

use crate::names::{self, Arguments, hygienic};
use crate::stored;

pub fn emit(kernel: &Kernel, plan: &[u8]) -> TokenStream {
    let program = &kernel.program;
    let name = names::identifier(&program.name, &BTreeSet::new(), kernel.spans(program.origin).0);
    let fallback = [format!("The encrypted kernel `{}`.", program.name)];
    let docs = if kernel.docs.is_empty() { &fallback[..] } else { &kernel.docs };
    let plan = Literal::byte_string(plan);
    let results = results(program.visible_results());
    let one_process = one_process(Arguments::new(&program.arguments, None));
    let client = client(Arguments::new(&program.arguments, Some(Kind::Cipher)));
    let server = server(Arguments::new(&program.arguments, Some(Kind::Clear)));
    let stored = stored::functions(program);
    hygienic! {
        #(#[doc = #docs])*
        #[allow(dead_code, non_snake_case, clippy::too_many_arguments)]
        pub mod #name {
            use ::ckks_runtime::{self as runtime, Result};
            use ::std::path::Path;

            /// The compiled kernel. `plan()?.save(path)` writes it for the `ckks` command.
            pub fn plan() -> Result<runtime::Plan> {
                static PLAN: runtime::internal::Embedded = runtime::internal::Embedded::new(#plan);
                PLAN.get()
            }

            #results
            #one_process
            #client
            #server
            #stored
        }
    }
}

fn results(count: usize) -> TokenStream {
    let each: Vec<_> = (0..count).map(|index| format_ident!("result{index}")).collect();
    let types = each.iter().map(|_| hygienic!(Vec<f64>));
    let (output, value) = match &each[..] {
        [only] => (hygienic!(Vec<f64>), hygienic!(#only)),
        _ => (hygienic!((#(#types),*)), hygienic!((#(#each),*))),
    };
    hygienic! {
        /// What the kernel returns, each array in row-major order.
        pub type Output = #output;

        fn output(results: Vec<Vec<f64>>) -> Result<Output> {
            runtime::internal::results(results).map(|[#(#each),*]| #value)
        }
    }
}

fn one_process(Arguments { parameters, by_name, docs, .. }: Arguments) -> TokenStream {
    hygienic! {
        /// Makes keys, encrypts, runs with checks and decrypts, all in this process.
        #[doc = #docs]
        pub fn eval(#parameters) -> Result<Output> {
            self::output(self::plan()?.eval(#by_name, &runtime::Options::default())?.0)
        }

        /// As [`eval`], with options and with the report of the run.
        pub fn eval_with(options: &runtime::Options, #parameters) -> Result<(Output, runtime::Report)> {
            let (results, report) = self::plan()?.eval(#by_name, options)?;
            Ok((self::output(results)?, report))
        }

        /// Runs on plain numbers, and checks ranges and bounds.
        pub fn simulate(#parameters) -> Result<Output> {
            self::output(self::plan()?.simulate(#by_name)?)
        }
    }
}

fn client(Arguments { parameters, by_name, docs, .. }: Arguments) -> TokenStream {
    hygienic! {
        /// A secret key for this kernel. It dereferences to the key, which saves itself and makes the others.
        #[derive(Debug)]
        pub struct Client {
            key: runtime::SecretKey,
        }

        impl Client {
            /// Draws a new secret key.
            pub fn new() -> Result<Self> {
                runtime::SecretKey::generate(&self::plan()?).map(|key| Self { key })
            }

            /// Opens a secret key file.
            pub fn load(path: impl AsRef<Path>) -> Result<Self> {
                runtime::SecretKey::load(&self::plan()?, path).map(|key| Self { key })
            }

            /// Reads a secret key from a stream.
            pub fn read_from(input: impl ::std::io::Read) -> Result<Self> {
                runtime::SecretKey::read_from(&self::plan()?, input).map(|key| Self { key })
            }

            /// Encrypts the `Cipher` arguments.
            #[doc = #docs]
            pub fn encrypt(&self, #parameters) -> Result<runtime::Request> {
                self.key.encrypt(#by_name)
            }

            /// Decrypts the results, rounded to the kernel's precision.
            pub fn decrypt(&self, response: &runtime::Response) -> Result<Output> {
                self::output(self.key.decrypt(response)?)
            }
        }

        impl ::std::ops::Deref for Client {
            type Target = runtime::SecretKey;

            fn deref(&self) -> &Self::Target {
                &self.key
            }
        }

        /// Encrypts the `Cipher` arguments without the secret key.
        #[doc = #docs]
        pub fn encrypt(key: &runtime::PublicKey, #parameters) -> Result<runtime::Request> {
            runtime::internal::encrypt_for(&self::plan()?, key, #by_name)
        }
    }
}

fn server(Arguments { parameters, by_name, docs, .. }: Arguments) -> TokenStream {
    hygienic! {
        /// Evaluation keys and weights for this kernel. It dereferences to the untyped server, whose `run`
        /// serves any number of threads.
        #[derive(Debug)]
        pub struct Server {
            server: runtime::Server,
        }

        impl Server {
            /// Takes the client's evaluation keys, and the `Plain` arguments.
            #[doc = #docs]
            pub fn new(keys: runtime::EvalKeys, #parameters) -> Result<Self> {
                let options = runtime::Options::default();
                runtime::Server::new(&self::plan()?, keys, #by_name, &options).map(|server| Self { server })
            }

            /// As [`Server::new`], with options.
            pub fn with_options(keys: runtime::EvalKeys, options: &runtime::Options, #parameters) -> Result<Self> {
                runtime::Server::new(&self::plan()?, keys, #by_name, options).map(|server| Self { server })
            }

            /// As [`Server::new`], from a file of evaluation keys.
            pub fn load(keys: impl AsRef<Path>, #parameters) -> Result<Self> {
                let options = runtime::Options::default();
                runtime::Server::load(&self::plan()?, keys, #by_name, &options).map(|server| Self { server })
            }
        }

        impl ::std::ops::Deref for Server {
            type Target = runtime::Server;

            fn deref(&self) -> &Self::Target {
                &self.server
            }
        }
    }
}
