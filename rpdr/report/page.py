"""A self-contained page around the plan view, for the report and for the live server."""

import json
from base64 import b64encode
from hashlib import sha256
from html import escape
from importlib.resources import files
from typing import Any

PAGE_VERSION = 1


def asset(name: str) -> str:
    return (files("rpdr.report") / "assets" / name).read_text(encoding="utf-8")


def render_page(title: str, body: str, style: str, script: str, data: Any, allow: str = "connect-src 'self'") -> str:
    """One HTML file in which `script` finds `PlanView`, and `data` as `DATA`.

    `body`, `style` and `script` are trusted; users' text belongs in `title` and `data`.
    allow: the Content Security Policy directive for what the page may fetch. Nothing else loads or runs.
    """
    code = (
        f'"use strict";\n{asset("planview.js")}\n'
        f'const DATA = JSON.parse(document.getElementById("data").textContent);\n{script}'
    )
    digest = b64encode(sha256(code.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'; {allow}"
    # Only "<" can end a script element or open a comment in it.
    payload = json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="rpdr page, version {PAGE_VERSION}">
<title>{escape(title).encode(errors="replace").decode()}</title>
<style>
{asset("planview.css")}{style}</style>
</head>
<body>
{body}
<script id="data" type="application/json">{payload}</script>
<script>{code}</script>
</body>
</html>
"""
