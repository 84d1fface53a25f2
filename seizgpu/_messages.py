"""What the library tells of its work, through the logger ``seizgpu``. The command prints it."""

import logging

logger = logging.getLogger("seizgpu")


def announce(hardware: str) -> None:
    """Say which device, backend and precision are in use."""
    logger.info("Using %s.", hardware, extra={"topic": "hardware"})
