"""The stages of the Solvency II pack, in order."""

from tasks.solvency.capital import CAPITAL
from tasks.solvency.orsa import ORSA
from tasks.solvency.provisions import PROVISIONS
from tasks.solvency.risk_margin import RISK_MARGIN
from tasks.solvency.templates import TEMPLATES

STAGES = (PROVISIONS, CAPITAL, RISK_MARGIN, TEMPLATES, ORSA)
