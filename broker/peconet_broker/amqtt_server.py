"""The private broker where Mosquitto is not installed. Its settings come on standard input."""

import asyncio
import hmac
import json
import logging
import sys
from dataclasses import dataclass
from typing import Any

from amqtt.broker import Broker
from amqtt.plugins.base import BaseAuthPlugin


class OnePassword(BaseAuthPlugin):  # type: ignore[misc]
    """amqtt's own password file uses argon2, which takes too long for hundreds of logins."""

    @dataclass
    class Config:
        login: str = ""

    async def authenticate(self, *, session: Any) -> bool:
        given = f"{session.username}:{session.password}"
        return hmac.compare_digest(given.encode(), self.config.login.encode())


async def _serve(port: int, user: str, password: str) -> None:
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
        "plugins": {f"{__name__}.OnePassword": {"login": f"{user}:{password}"}},
    }
    await Broker(config).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    logging.disable()
    asyncio.run(_serve(**json.load(sys.stdin)))
