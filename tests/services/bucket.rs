//! A server of object storage with one bucket: moto, SeaweedFS or Azurite.

use std::fs;
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::Command;

use futures::{StreamExt, TryStreamExt};
use object_store::aws::{AmazonS3Builder, AwsAuthorizer, AwsCredential};
use object_store::azure::{
    AzureAccessKey, AzureAuthorizer, AzureCredential, MicrosoftAzureBuilder,
};
use object_store::client::{HttpConnector, HttpRequest, HttpRequestBody, ReqwestConnector};
use object_store::{ClientOptions, ObjectStore, ObjectStoreExt};

use super::process::{Process, free_address, wait_until};
use crate::support::{Scratch, files_under, python, skip};

pub const BUCKET: &str = "statements";
/// Also valid as Base64, as an Azure key must be.
pub const SECRET: &str = "dummysecretfortests0";
const LOGIN: &str = "dummy";

pub struct Bucket {
    _server: (Process, Scratch),
    /// `s3` or `az`.
    scheme: &'static str,
    pub address: String,
    store: Box<dyn ObjectStore>,
    runtime: tokio::runtime::Runtime,
}

fn port(address: &str) -> &str {
    address.split_once(':').unwrap().1
}

/// A program that `make tools` has put beside Python.
fn tool(path: &str) -> Option<Command> {
    let program = python()?.with_file_name(path);
    if !program.exists() {
        skip(&format!("{path}, which `make tools` installs"));
    }
    program.exists().then(|| Command::new(program))
}

impl Bucket {
    pub fn moto() -> Option<Self> {
        let (address, mut server) = (free_address(), Command::new(python()?));
        server.args(["-m", "moto.server", "-H", "127.0.0.1", "-p", port(&address)]);
        Some(Self::serve("s3", address, &mut server))
    }

    pub fn seaweedfs() -> Option<Self> {
        let (address, mut server) = (free_address(), tool("weed")?);
        server.args("server -s3 -dir=. -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false -master.volumeSizeLimitMB=64 -volume.max=40 -volume.minFreeSpace=0 -s3.port.iceberg=0 -s3.localSocket=s3.sock -filer.localSocket=filer.sock".split(' '));
        server.arg(format!("-s3.port={}", port(&address)));
        for flag in [
            "master.port",
            "master.port.grpc",
            "volume.port",
            "volume.port.grpc",
            "filer.port",
            "filer.port.grpc",
            "s3.port.grpc",
        ] {
            server.arg(format!("-{flag}={}", port(&free_address())));
        }
        server.env("AWS_ACCESS_KEY_ID", LOGIN).env("AWS_SECRET_ACCESS_KEY", SECRET);
        Some(Self::serve("s3", address, &mut server))
    }

    pub fn azurite() -> Option<Self> {
        let (address, mut server) = (free_address(), tool("azurite-blob")?);
        server.args([
            "--blobHost",
            "127.0.0.1",
            "--blobPort",
            port(&address),
            "--disableTelemetry",
            "--inMemoryPersistence",
            "--silent",
        ]);
        server.env("AZURITE_ACCOUNTS", format!("{LOGIN}:{SECRET}"));
        Some(Self::serve("az", address, &mut server))
    }

    fn serve(scheme: &'static str, address: String, server: &mut Command) -> Self {
        let folder = Scratch::new();
        let mut server = Process::spawn(server.current_dir(folder.path("")));
        wait_until("the storage server listens", || {
            assert!(!server.has_ended(), "{}", server.log());
            TcpStream::connect(&address).is_ok()
        });
        let mut create = HttpRequest::new(HttpRequestBody::empty());
        *create.method_mut() = "PUT".parse().unwrap();
        create.headers_mut().insert("content-length", 0.into());
        let store: Box<dyn ObjectStore> = if scheme == "az" {
            let endpoint = format!("http://{address}/{LOGIN}");
            *create.uri_mut() = format!("{endpoint}/{BUCKET}?restype=container").parse().unwrap();
            let key = AzureCredential::AccessKey(AzureAccessKey::try_new(SECRET).unwrap());
            AzureAuthorizer::new(&key, LOGIN).authorize(&mut create);
            let store = MicrosoftAzureBuilder::new()
                .with_endpoint(endpoint)
                .with_allow_http(true)
                .with_container_name(BUCKET);
            Box::new(store.with_account(LOGIN).with_access_key(SECRET).build().unwrap())
        } else {
            *create.uri_mut() = format!("http://{address}/{BUCKET}").parse().unwrap();
            let key =
                AwsCredential { key_id: LOGIN.into(), secret_key: SECRET.into(), token: None };
            AwsAuthorizer::new(&key, "s3", "us-east-1").authorize(&mut create, None);
            let store = AmazonS3Builder::new()
                .with_endpoint(format!("http://{address}"))
                .with_allow_http(true)
                .with_bucket_name(BUCKET);
            Box::new(
                store.with_access_key_id(LOGIN).with_secret_access_key(SECRET).build().unwrap(),
            )
        };
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let client = ReqwestConnector::default()
            .connect(&ClientOptions::new().with_allow_http(true))
            .unwrap();
        let status = || runtime.block_on(client.execute(create.clone())).unwrap().status();
        let mut answer = status();
        wait_until("the storage server is ready", || {
            !answer.is_server_error() || {
                answer = status();
                false
            }
        });
        assert!(answer.is_success(), "{answer}");
        Self { _server: (server, folder), scheme, address, store, runtime }
    }

    pub fn url(&self, path: &str) -> String {
        format!("{}://{BUCKET}/{path}", self.scheme)
    }

    pub fn access<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        self.access_at(&self.address, command)
    }

    /// With the endpoint and credentials given, and no other setting, nothing else is contacted.
    pub fn access_at<'a>(&self, address: &str, command: &'a mut Command) -> &'a mut Command {
        for (name, _) in std::env::vars()
            .filter(|(name, _)| name.starts_with("AWS_") || name.starts_with("AZURE_"))
        {
            command.env_remove(name);
        }
        command.envs([
            ("AWS_ENDPOINT_URL", &format!("http://{address}")[..]),
            ("AWS_ACCESS_KEY_ID", LOGIN),
            ("AWS_SECRET_ACCESS_KEY", SECRET),
            ("AWS_REGION", "us-east-1"),
            ("AZURE_STORAGE_ENDPOINT", &format!("http://{address}/{LOGIN}")),
            ("AZURE_STORAGE_ACCOUNT_NAME", LOGIN),
            ("AZURE_STORAGE_ACCOUNT_KEY", SECRET),
            ("NO_PROXY", "127.0.0.1"),
        ])
    }

    /// The id that `prefix/LATEST` names.
    pub fn latest(&self, prefix: &str) -> String {
        let text = self.runtime.block_on(async {
            self.store.get(&format!("{prefix}/LATEST").into()).await?.bytes().await
        });
        String::from_utf8_lossy(&text.unwrap()).trim().to_string()
    }

    /// Copies a folder into `scratch`, and returns its place there.
    pub fn download(&self, folder: &str, scratch: &Scratch) -> PathBuf {
        let gets = self.store.list(Some(&folder.into())).map_ok(async |file| {
            scratch.write(
                file.location.as_ref(),
                self.store.get(&file.location).await?.bytes().await?,
            );
            Ok(())
        });
        self.runtime.block_on(gets.try_buffer_unordered(4).try_collect::<()>()).unwrap();
        scratch.path(folder)
    }

    pub fn download_latest(&self, prefix: &str, scratch: &Scratch) -> PathBuf {
        self.download(&format!("{prefix}/runs/{}", self.latest(prefix)), scratch)
    }

    pub fn upload(&self, folder: &Path, prefix: &str) {
        let puts = futures::stream::iter(files_under(folder)).map(async |file| {
            let key = format!("{prefix}/{}", file.strip_prefix(folder).unwrap().display());
            self.store.put(&key.into(), fs::read(file).unwrap().into()).await
        });
        self.runtime.block_on(puts.buffer_unordered(4).try_collect::<Vec<_>>()).unwrap();
    }

    pub fn list(&self, prefix: &str) -> Vec<String> {
        let files = self.store.list(Some(&prefix.into())).map_ok(|file| file.location.to_string());
        self.runtime.block_on(files.try_collect()).unwrap()
    }
}
