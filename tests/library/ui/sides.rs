//! A server cannot be given a secret key, and cannot decrypt.

ckks_runtime::ckks! {
    pub fn double(x: Cipher<1>) -> Cipher<1> {
        x + x
    }
}

fn serve(key: ckks_runtime::SecretKey, response: ckks_runtime::Response) {
    let server = double::Server::new(key).unwrap();
    server.decrypt(&response);
}

fn main() {}
