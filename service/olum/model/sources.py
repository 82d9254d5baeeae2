"""A source: how to tell that a webhook is from some sender, and how to read it as a report or an amendment."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StringConstraints, TypeAdapter, model_validator

from olum.model.expressions import Expression
from olum.model.merge import merged
from olum.model.settings import Time
from olum.model.source_presets import PRESETS, Preset
from olum.model.validation import StrictSettings, fault, validated

MOST_SOURCES = 32
_OF_SIGNATURES = ("algorithm", "encoding", "signed", "timestamp_header", "timestamp_prefix", "tolerance")


def _printable(secret: str) -> str:
    if not secret.isprintable() or secret != secret.strip():
        raise ValueError("should have no control characters, and no space at either end")
    return secret


_Secret = Annotated[str, StringConstraints(min_length=1, max_length=256), AfterValidator(_printable)]
_HeaderName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_-]{1,64}$")]
_ShortText = Annotated[str, StringConstraints(pattern=r"^[ -~]{0,64}$")]


class Proof(StrictSettings):
    """A fixed token in `token_header`, or an HMAC in `signature_header`."""

    token_header: _HeaderName | None = None
    signature_header: _HeaderName | None = None
    secret: _Secret | None = Field(None, repr=False, description="No route shows it again.")
    prefix: _ShortText = Field("", description='What comes before the token or signature, such as "sha256=".')
    algorithm: Literal["sha1", "sha256", "sha512"] = "sha256"
    encoding: Literal["hex", "base64"] = "hex"
    signed: _ShortText = Field("{body}", description="The text that is signed, with {body} and perhaps {timestamp}.")
    timestamp_header: _HeaderName | None = None
    timestamp_prefix: _ShortText | None = Field(None, description='Marks a timestamp beside the signature, as "t=".')
    tolerance: Time = Field(300, description="How far a signed timestamp may be from the service's clock.")

    def check_whole(self) -> None:
        """Apart from the fields, as a preset may give the rest."""
        if self.secret is None:
            raise fault(["verify", "secret"], "required")
        if (self.token_header is None) == (self.signature_header is None):
            raise fault(["verify"], "should have either token_header or signature_header")
        if self.token_header is None:
            self._check_signed_text()
        elif misplaced := [name for name in _OF_SIGNATURES if name in self.model_fields_set]:
            raise fault(["verify", misplaced[0]], "goes with signature_header, not with token_header; remove it")

    def _check_signed_text(self) -> None:
        fixed = self.signed.replace("{body}", "", 1).replace("{timestamp}", "", 1)
        if "{body}" not in self.signed or "{" in fixed or "}" in fixed:
            raise fault(["verify", "signed"], "should have {body} once, {timestamp} at most once, and no other braces")
        if bool(self.timestamp_header) + bool(self.timestamp_prefix) != self.signs_a_timestamp:
            raise fault(
                ["verify", "signed"],
                "should have {timestamp} just when one of timestamp_header and timestamp_prefix says where it is",
            )

    @property
    def signs_a_timestamp(self) -> bool:
        return "{timestamp}" in self.signed


class AmendMapping(StrictSettings):
    """A JMESPath expression for each field. One that gives null leaves its field out."""

    when: Expression | None = Field(None, description="Which deliveries this mapping is for. Default: all.")
    ref: Expression | None = None
    decision_id: Expression | None = None
    outcome: Expression | None = None
    reward: Expression | None = None
    duration: Expression | None = None

    def expressions(self) -> dict[str, str]:
        return self.model_dump(exclude={"when"}, exclude_none=True)


class ReportMapping(AmendMapping):
    """A JMESPath expression for each field. One that gives null leaves its field out."""

    started_at: Expression | None = None
    ended_at: Expression | None = None
    size: Expression | None = None
    kind: Expression | None = None
    cost: Expression | None = None
    waited: Expression | None = None


class SourceSettings(StrictSettings):
    """With a `preset`, the other fields change it as a JSON merge patch."""

    preset: Preset | None = None
    secret: _Secret | None = Field(None, repr=False, description="Short for `verify.secret`.")
    verify: Proof | None = None
    id_header: _HeaderName | None = Field(None, description="Tells apart two deliveries that have the same body.")
    when: Expression | None = Field(None, description="Other deliveries are ignored. Default: none is.")
    report: ReportMapping | None = None
    amend: AmendMapping | None = None

    def filled_in(self) -> "Source":
        given = self.model_dump(exclude_unset=True, exclude={"secret"})
        whole = merged(PRESETS[self.preset] if self.preset else {}, given)
        if self.secret is not None:
            whole = merged(whole, {"verify": {"secret": self.secret}})
        return validated(SOURCE, whole)

    @model_validator(mode="after")
    def _check_secrets(self) -> Self:
        if self.secret and self.verify and self.verify.secret:
            raise fault(["secret"], "verify has one too; keep one of them")
        if self.preset and not (self.secret or (self.verify and self.verify.secret)):
            raise fault(["secret"], "required; give the one that the sender has")
        return self


class Source(SourceSettings):
    """Settings that lack nothing. They are stored so, and a later release's presets do not change them."""

    verify: Proof

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        self.verify.check_whole()
        if not (self.report or self.amend):
            raise fault(["report"], "required; give report, amend or both, or a preset")
        for name, mapping in (("report", self.report), ("amend", self.amend)):
            if mapping and not (mapping.ref or mapping.decision_id):
                raise fault([name, "ref"], "required, unless there is a decision_id")
        if self.report and not self.report.outcome:
            raise fault(["report", "outcome"], "required; for a fixed one, write \"'completed'\"")
        if self.amend and not (self.amend.outcome or self.amend.reward or self.amend.duration):
            raise fault(["amend"], "should have outcome, reward or duration")
        return self

    def without_secret(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True, exclude={"verify": {"secret"}})


SOURCE = TypeAdapter(Source)
