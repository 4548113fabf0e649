"""The client of Accrue, which learns task after task on Kafka and Flink.

>>> model = accrue.connect("http://127.0.0.1:8080").model("tickets")
>>> model.learn([("I can't find my card", "card_lost"), ("set a new PIN", "pin_change")])
>>> model.predict("my card is gone").label
'card_lost'
"""

from accrue._client import Client, connect
from accrue._errors import AccrueError, AccrueWarning, NoAnswerError, RejectedError
from accrue._model import Model
from accrue._results import Prediction, Report, Version

__all__ = [
    "AccrueError",
    "AccrueWarning",
    "Client",
    "Model",
    "NoAnswerError",
    "Prediction",
    "RejectedError",
    "Report",
    "Version",
    "connect",
]
