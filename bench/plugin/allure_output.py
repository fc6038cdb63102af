"""Points allure-pytest at one unit's folder, which is not known when pytest starts."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import allure
import allure_commons
import pytest
from allure_commons.logger import AllureFileLogger
from allure_pytest.listener import AllureListener

LISTENER = "allure_listener"


class _Logger(AllureFileLogger):
    """On a full disk, it leaves the complaint to the journal and the reports."""

    def _report_item(self, item: Any) -> None:
        with suppress(OSError):
            super()._report_item(item)  # type: ignore[no-untyped-call]


def start_allure(config: pytest.Config, folder: Path) -> ExitStack:
    """Close the returned stack to stop."""
    started = ExitStack()
    if not hasattr(config.option, "allure_report_dir"):
        return started
    try:
        plugins: list[Any] = [_Logger(folder)]  # type: ignore[no-untyped-call]
    except OSError:
        return started
    if not config.pluginmanager.has_plugin(LISTENER):
        listener = AllureListener(config)
        config.pluginmanager.register(listener, LISTENER)
        started.callback(config.pluginmanager.unregister, listener)
        plugins.append(listener)
    for plugin in plugins:
        allure_commons.plugin_manager.register(plugin)
        started.callback(allure_commons.plugin_manager.unregister, plugin)
    return started


def label_test(test: str, serial: str) -> None:
    allure.dynamic.label("elbench_test", test)
    allure.dynamic.parameter("serial", serial)
