# `python -m tests.manual stubs` writes this file.
from abm.agent import VoterAgent as VoterAgent
from abm.model import VoterModel as VoterModel
from abm.simulation import simulate as simulate
