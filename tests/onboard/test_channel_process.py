import socket
import subprocess
import sys

import pytest

# The socket's other end stays with the test, as it would with a thread that is stuck in a disk write.
CHANNEL = """
import math, socket, sys
from onboard import wire
from onboard.channel_process import watch_parent
io = socket.socket(fileno=int(sys.argv[1]))
try:
    watch_parent(io)
    print("watching", flush=True)
    wire.Inbox(io).receive(math.inf)
except wire.Gone as gone:
    print("gone", gone.end is io)
"""
PARENT = "import subprocess, sys; subprocess.run([sys.executable, '-c', *sys.argv[1:]], close_fds=False)"


@pytest.mark.live
@pytest.mark.verifies("ON-2")
def test_a_channel_learns_of_its_parent_s_death_while_the_socket_is_still_open():
    ours, theirs = socket.socketpair()
    command = [sys.executable, "-c", PARENT, CHANNEL, str(theirs.fileno())]
    with theirs, subprocess.Popen(command, pass_fds=[theirs.fileno()], stdout=subprocess.PIPE, text=True) as run, ours:
        assert run.stdout.readline() == "watching\n"
        run.kill()
        assert run.communicate(timeout=30)[0] == "gone True\n"
