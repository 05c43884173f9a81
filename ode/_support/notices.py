"""What a user should know, but that need not stop them."""

import logging
import threading

notices = logging.getLogger("groundswell")


class NoticeCollector(logging.Filter):
    """Keeps this thread's notices for a report, and lets each through only once."""

    def __init__(self) -> None:
        super().__init__()
        self._thread = threading.get_ident()
        self.seen: list[str] = []

    def filter(self, record: logging.LogRecord) -> bool:
        if record.thread != self._thread:
            return True
        message = record.getMessage()
        if message in self.seen:
            return False
        self.seen.append(message)
        return True
