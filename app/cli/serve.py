"""`kfolio serve`."""

from typing import Annotated

from typer import Option

from kfolio.terminal import one_line_errors


def serve(
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="The port to listen on.")] = 8000,
    workers: Annotated[
        int | None,
        Option(min=1, help="Solver processes.", show_default="KFOLIO_WORKERS, or one per CPU"),
    ] = None,
) -> None:
    """Run the service, with its page at / and Swagger UI at /docs."""
    from kfolio.service import server
    from kfolio.service.settings import ServiceSettings

    with one_line_errors():
        server.serve(ServiceSettings.load(workers=workers), host, port)
