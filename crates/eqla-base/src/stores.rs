//! Object stores, set up from the environment of the process that uses them. Credentials are
//! never part of a plan, so each executor needs its own.

use std::sync::Arc;

use object_store::ObjectStore;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::gcp::GoogleCloudStorageBuilder;
use url::Url;

use crate::error::{Error, Result};
use crate::local_disk::LocalDisk;
use crate::patience::{Patient, patience};

/// The way out of an error in reaching object storage.
pub const ACCESS_HELP: &str = "run again if the storage was away; otherwise check the bucket's name, and the credentials, region and endpoint in the environment";

/// The error for an object that its store will not give. The data may well be sound.
pub fn store_failure(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::system(format!("cannot fetch {name}: {cause}")).help(ACCESS_HELP)
}

/// The store's own error, if that is what a library's error comes from.
pub fn store_cause<'a>(
    error: &'a (dyn std::error::Error + 'static),
) -> Option<&'a object_store::Error> {
    error.downcast_ref().or_else(|| store_cause(error.source()?))
}

/// An endpoint that the user wrote with http:// needs no second permission.
fn is_plain(endpoint: Option<String>) -> bool {
    endpoint.is_some_and(|url| url.starts_with("http://"))
}

/// The store at `root`, which is a scheme and a bucket.
pub fn connect(root: &Url) -> Result<Arc<dyn ObjectStore>> {
    fn shared(store: impl ObjectStore) -> Arc<dyn ObjectStore> {
        Arc::new(store)
    }
    macro_rules! patient {
        ($builder:ty) => {{
            let patient = Patient(patience()?);
            <$builder>::from_env()
                .with_url(root.as_str())
                .with_retry(patient.retries())
                .with_http_connector(patient)
        }};
    }
    let built = match root.scheme() {
        "file" => Ok(shared(LocalDisk::default())),
        "s3" | "s3a" => {
            let builder = patient!(AmazonS3Builder);
            let endpoints = [AmazonS3ConfigKey::Endpoint, AmazonS3ConfigKey::S3Endpoint];
            let allows_http = endpoints.iter().any(|key| is_plain(builder.get_config_value(key)));
            builder.with_allow_http(allows_http).build().map(shared)
        }
        "gs" => patient!(GoogleCloudStorageBuilder).build().map(shared),
        "az" => {
            let builder = patient!(MicrosoftAzureBuilder);
            let allows_http = is_plain(builder.get_config_value(&AzureConfigKey::Endpoint));
            builder.with_allow_http(allows_http).build().map(shared)
        }
        other => {
            return Err(Error::pipeline(format!("eqla cannot read or write {other}:// paths"))
                .help(
                    "give a path on the file system, or one that starts with s3://, gs:// or az://",
                ));
        }
    };
    built.map_err(|cause| {
        Error::system(format!("cannot set up access to {root}: {cause}")).help(ACCESS_HELP)
    })
}
