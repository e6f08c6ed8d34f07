"""Builds stand-ins for the official images from Debian's packages, where none can be pulled.

    make up NODES=12 $(python3 deploy/stand_ins.py)

It needs mmdebstrap and root, and prints the settings that name the images. They share one file
system, and take the users, entry points and folders of the official ones. Debian has no Grafana:
that stand-in only waits. The host's certificates and pip settings are copied in: never push them.
"""

import os
import shutil
import ssl
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path

_PACKAGES = (
    "dash,coreutils,base-files,libstdc++6,python3-venv,python-is-python3,mosquitto,prometheus"
)
_UNUSED = ("javascript", "nodejs", "perl", "locale", "doc", "man", "prometheus")
_PIP_SETTINGS = ("PIP_INDEX_URL", "PIP_DEFAULT_TIMEOUT", "HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY")
_ROLES = {
    "mosquitto": ['CMD ["mosquitto", "-c", "/mosquitto/config/mosquitto.conf"]'],
    "prometheus": ["USER 65534", "VOLUME /prometheus", 'ENTRYPOINT ["prometheus"]'],
    "grafana": ["USER 472", 'CMD ["sh", "-c", "trap exit TERM; sleep infinity & wait"]'],
}


def unpack(suite: str, packages: str, root: Path | str) -> None:
    """Unpack Debian's packages and all that they need, running none of their scripts."""
    host = subprocess.check_output(["apt-config", "dump", "Acquire"], text=True).splitlines()
    options = [f"--aptopt={line}" for line in host if "::Check-" in line or "::Proxy " in line]
    command = ["mmdebstrap", "--quiet", "--variant=extract", f"--include={packages}", *options]
    subprocess.run([*command, suite, root], check=True, stdout=sys.stderr)


def settings(name: str) -> dict[str, str]:
    return {f"{role.upper()}_IMAGE": f"{name}:{role}" for role in ("python", *_ROLES)}


def build(name: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        unpack("bookworm", _PACKAGES, root := Path(scratch, "root"))
        _furnish(root)
        pip = {key: os.environ[key] for key in _PIP_SETTINGS if key in os.environ}
        changes = [f"--change=ENV {key}={value}" for key, value in pip.items()]
        changes += ["--change=ENV PIP_CERT=/etc/ssl/host.pem", "--change=ENV LANG=C.UTF-8"]
        changes += ["--change=ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"]
        with subprocess.Popen(["tar", "-C", root, "-c", "."], stdout=subprocess.PIPE) as tar:
            command = ["docker", "import", *changes, "-", f"{name}:python"]
            subprocess.run(command, stdin=tar.stdout, check=True, stdout=sys.stderr)
    blank = subprocess.check_output(["docker", "create", f"{name}:python", "sh"], text=True).strip()
    try:
        for role, lines in _ROLES.items():
            changes = [f"--change={line}" for line in lines]
            subprocess.run(
                ["docker", "commit", *changes, blank, f"{name}:{role}"], check=True, stdout=2
            )
    finally:
        subprocess.run(["docker", "rm", blank], check=True, stdout=2)


def _furnish(root: Path) -> None:
    for folder in _UNUSED:
        shutil.rmtree(root / "usr/share" / folder, ignore_errors=True)
    (root / "usr/bin/promtool").unlink()
    (root / "etc/passwd").write_text("root:x:0:0::/root:/bin/sh\n")
    (root / "etc/group").write_text("root:x:0:\n")
    (root / "prometheus").mkdir()
    os.chown(root / "prometheus", 65534, 65534)
    trusted = os.environ.get("PIP_CERT") or ssl.get_default_verify_paths().cafile
    shutil.copyfile(trusted or "/etc/ssl/certs/ca-certificates.crt", root / "etc/ssl/host.pem")


if __name__ == "__main__":
    # The images are kept, under a name that changes with this file.
    name = f"peconet-stand-in-{zlib.crc32(Path(__file__).read_bytes()):08x}"
    inspect = ["docker", "image", "inspect", *settings(name).values()]
    if subprocess.run(inspect, capture_output=True, check=False).returncode:
        if os.getuid() or not shutil.which("mmdebstrap"):
            sys.exit("stand-ins need root and mmdebstrap: apt-get install mmdebstrap, and use sudo")
        build(name)
    print(*(f"{key}={image}" for key, image in settings(name).items()))
