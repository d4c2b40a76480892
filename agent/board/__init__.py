"""The agent on a MicroPython board, around the same core and codecs.

There are no threads. Each port and the uplink is a generator that yields whenever it would wait, and
`agent.board.logger` runs them in turn.
"""
