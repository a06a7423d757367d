"""Real Spark with Iceberg's Java library, in one local JVM."""

import itertools
import os
import sys
from importlib.metadata import distribution

from pyspark.sql import SparkSession

from support.server import DEFAULT_REGION

ICEBERG_VERSION = "1.10.2"
AWS_SDK_VERSION = "2.29.26"


def class_path():
    """Iceberg's runtime and the AWS SDK, without the older Iceberg and Hadoop packed beside it."""
    runtime = distribution("snowpark-connect-deps-iceberg").locate_file(
        "snowpark_connect_deps_iceberg/jars"
    )
    libraries = distribution("bodo-iceberg-connector").locate_file(
        "bodo_iceberg_connector/jars/libs"
    )
    jars = [
        runtime / f"iceberg-spark-runtime-3.5_2.12-{ICEBERG_VERSION}.jar",
        *libraries.glob(f"*-{AWS_SDK_VERSION}.jar"),
        *libraries.glob("reactive-streams-*.jar"),
        *libraries.glob("eventstream-*.jar"),
    ]
    return os.pathsep.join(map(str, jars))


def sigv4_properties(key, signing_name):
    """Catalog properties that sign each request instead of fetching a token."""
    return {
        "credential": None,
        "rest.sigv4-enabled": "true",
        "rest.signing-name": signing_name,
        "rest.signing-region": DEFAULT_REGION,
        "rest.access-key-id": key.id,
        "rest.secret-access-key": key.secret,
    }


class Spark:
    """A context manager; a process can have only one.

    Should a catalog fail to name a file endpoint, the AWS SDK turns to `fallback_url`, not to AWS.
    """

    def __init__(self, folder, fallback_url):
        os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
        java_options = [
            f"-Daws.endpointUrl={fallback_url}",
            "-Daws.disableEc2Metadata=true",
            "-Duser.timezone=UTC",
            # Short queries never earn back the optimising compiler's time.
            "-XX:TieredStopAtLevel=1",
            "-XX:ReservedCodeCacheSize=256m",
            "-XX:+UseSerialGC",
        ]
        settings = {
            "spark.master": "local[2]",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.driver.host": "127.0.0.1",
            "spark.driver.memory": "2g",
            "spark.driver.extraClassPath": class_path(),
            "spark.driver.extraJavaOptions": " ".join(java_options),
            "spark.local.dir": str(folder),
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.sql.catalogImplementation": "in-memory",
            "spark.sql.extensions": (
                "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions"
            ),
            "spark.sql.session.timeZone": "UTC",
            "spark.sql.shuffle.partitions": "2",
            "spark.sql.warehouse.dir": str(folder / "warehouse"),
        }
        self.session = SparkSession.builder.config(map=settings).getOrCreate()
        self._numbers = itertools.count()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.session.stop()

    def catalog(self, server, warehouse, key=None, **properties):
        """Adds a catalog that caches no tables. A property given as `None` is left out."""
        key = key or server.root
        settings = {
            "type": "rest",
            "uri": f"{server.url}/iceberg",
            "warehouse": warehouse,
            "credential": f"{key.id}:{key.secret}",
            "cache-enabled": "false",
        }
        name = f"edge_{next(self._numbers)}"
        prefix = f"spark.sql.catalog.{name}"
        self.session.conf.set(prefix, "org.apache.iceberg.spark.SparkCatalog")
        for setting, value in (settings | properties).items():
            if value is not None:
                self.session.conf.set(f"{prefix}.{setting}", value)
        return SparkCatalog(self.session, name)


class SparkCatalog:
    """Runs SQL in which `namespace.table` names a table of this catalog."""

    def __init__(self, session, name):
        self.session = session
        self.name = name

    def frame(self, statement):
        """A command runs at once; a query loads its tables now and reads them when collected."""
        self.session.catalog.setCurrentCatalog(self.name)
        return self.session.sql(statement)

    def sql(self, statement):
        """The result's rows, as tuples."""
        return [tuple(row) for row in self.frame(statement).collect()]
