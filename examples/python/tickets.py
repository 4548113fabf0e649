"""Learns support tickets task after task, and classifies a new one.

bin/accrue up --port 8080 &
pip install ./clients/python pandas
python examples/python/tickets.py docs/tickets.csv http://127.0.0.1:8080
"""

import sys

import pandas

import accrue

file, url = sys.argv[1:]
model = accrue.connect(url).model("tickets")  # Or connect(kafka="127.0.0.1:9092").

report = model.learn(pandas.read_csv(file))
print(f"Version {report.version} knows {', '.join(report.tasks)}.")

prediction = model.predict("my card is gone")
print(f"'my card is gone' is {prediction.label} ({prediction.confidence:.0%}).")

model.feedback(prediction, "card_lost")  # The true label, from which a later round learns.
