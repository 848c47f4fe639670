import pytest

from support import compose, markets


@pytest.fixture(scope="session")
def service():
    """PostgreSQL, a Prefect server with a password, a Dask scheduler, two workers and the deployments."""
    with compose.topology() as running:
        yield running


@pytest.fixture(scope="session")
def wide_day(tmp_path_factory):
    """Enough tickers for a run to be caught in the middle, and the store that an undisturbed run gives."""
    folder = tmp_path_factory.mktemp("wide-day")
    data = markets.write_day(folder / "data", tickers=[f"T{number:02d}" for number in range(16)])
    return data, markets.publish_day(data, folder / "store")


@pytest.fixture
def run_flow(service, monkeypatch):
    """Calls a flow in this process against the service. Returns its final state."""
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    def run(flow, **parameters):
        parameters = {
            name: str(value) if hasattr(value, "glob") else value for name, value in parameters.items()
        }
        with temporary_settings(
            {PREFECT_API_URL: service.api.url, PREFECT_API_AUTH_STRING: ":".join(compose.AUTH)}
        ):
            return flow(**({"scheduler": service.scheduler} | parameters), return_state=True)

    monkeypatch.setenv("AWS_ENDPOINT_URL", service.s3)
    return run
