"""A gateway to play against, and the logins of its market."""

import os
from dataclasses import dataclass
from pathlib import Path

from gateway.conformance.steps import StepFailed
from gateway.settings.schema import Config, SessionConfig


@dataclass(frozen=True)
class Target:
    config: Config
    url: str
    fix_host: str
    fix_port: int
    schemas: Path | None = None

    @property
    def operator(self) -> str:
        code = next((each.code for each in self.config.entity if each.has("operator")), None)
        if code is None:
            raise StepFailed("the market has no operator to move its clock")
        return code

    def session(self, comp_id: str) -> SessionConfig:
        session = next((each for each in self.config.fix.session if each.comp_id == comp_id), None)
        if session is None:
            raise StepFailed(f"the market has no FIX session {comp_id}")
        return session

    def gateway_comp_id(self, comp_id: str) -> str:
        return self.session(comp_id).gateway_comp_id or self.config.fix.comp_id

    def secret(self, code: str) -> str:
        entity = next((each for each in self.config.entity if each.code == code), None)
        if entity is None:
            raise StepFailed(f"the market has no entity {code}")
        if secret := entity.secret or os.environ.get(entity.secret_env or ""):
            return secret
        raise StepFailed(f"the config does not give the secret of {code}, in secret or through secret_env")
