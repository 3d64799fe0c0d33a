"""The real controller and link, against trains that say whatever a test wants and contacts that it sets."""

import os
from itertools import pairwise

import msgspec

from railway.line_file import load_line
from railway.messages import Release, Request, TrainMessage, WaysideMessage
from railway.wiring import standard_wiring
from safelink import Endpoint, Message
from wayside.logic.controller import Controller, WaysidePlan
from wayside.logic.locks import decode_locks

KEYS = {"T1": os.urandom(32), "T2": os.urandom(32)}


class Bench:
    def __init__(self, path, **motor):
        self.line = load_line(path)
        self.p1, self.p2, self.x1 = wirings = standard_wiring(self.line.controllers["WP"], **motor)
        self.plan = WaysidePlan("WP", self.line, wirings, KEYS)
        self.made = {self.p1.detect_normal, self.p2.detect_normal, self.x1.detect_open}
        self.now, self.disk, self.disk_works, self.readable = 0.0, None, True, True
        self.trains, self.heard, self.events, self.history = {}, {}, [], []
        self.restart()
        self.wait(1)

    def restart(self):
        self.controller = Controller(self.plan, os.urandom(32), decode_locks(self.disk), self.now)
        self.stored, self.unwritten = 0, None

    def say(self, train, *parts, wait=0.3):
        if train not in self.trains:
            self.trains[train] = Endpoint(train, {"WP": KEYS[train]}, self.line.digest, os.urandom(32))
            self.trains[train].connect("WP")
        requests = tuple(part for part in parts if isinstance(part, Request))
        releases = tuple(part for part in parts if isinstance(part, Release))
        self.trains[train].send("WP", msgspec.msgpack.encode(TrainMessage(1, requests, releases)))
        return self.wait(wait)

    def wait(self, seconds):
        for _ in range(round(seconds / 0.05)):
            self.now += 0.05
            frames = [(self.now, f"127.0.0.{t[1]}:1", d.data) for t, e in self.trains.items() for d in e.poll(self.now)]
            contacts = (self.now, frozenset(self.made)) if self.readable else None
            outputs = self.controller.step(self.now, frames, contacts, self.stored)
            self.coils = outputs.coils
            self.history.append(outputs.coils)
            self.events += outputs.events
            self.unwritten = outputs.record or self.unwritten
            if self.unwritten and self.disk_works:
                self.stored, self.disk = self.unwritten
            for datagram in outputs.datagrams:
                for train, end in self.trains.items():
                    if isinstance(result := end.receive(datagram.data, "127.0.0.9:1", self.now), Message):
                        self.heard[train] = msgspec.msgpack.decode(result.payload, type=WaysideMessage)
        return self

    def status(self, name, train="T1"):
        return next(status for status in self.heard[train].objects if status.object == name)

    def move(self, leaves, reaches=None, wait=0.5):
        self.made = self.made - {leaves} | ({reaches} - {None})
        return self.wait(wait)

    def starts(self, coil):
        return sum(coil in now and coil not in before for before, now in pairwise(self.history))

    def close_crossing(self):
        return self.wait(4).move(self.x1.detect_open, self.x1.detect_closed, wait=1)
