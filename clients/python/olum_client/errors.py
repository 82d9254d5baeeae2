"""The one family of errors. Each message names the cause and what to do about it."""

from typing import ClassVar


class OlumError(Exception):
    """`code` is stable: it ends the problem `type` that the HTTP API answers with."""

    code: ClassVar[str] = "error"
    title: ClassVar[str] = "Error"
    status: ClassVar[int] = 500
    retry_after: int | None = None

    def __init__(self, detail: str, field: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.field = field


class InternalError(OlumError):
    code, title, status = "internal-error", "Internal error", 500


class UnknownRoute(OlumError):
    code, title, status = "unknown-route", "No such route", 404


class WrongMethod(OlumError):
    code, title, status = "wrong-method", "The route does not take this method", 405


class MalformedJson(OlumError):
    code, title, status = "malformed-json", "The body is not JSON", 400


class Unauthenticated(OlumError):
    code, title, status = "unauthenticated", "No valid key", 401


class BadSignature(OlumError):
    code, title, status = "bad-signature", "The webhook is unsigned, altered or stale", 401


class Forbidden(OlumError):
    code, title, status = "forbidden", "The key does not allow this", 403


class ForeignSite(OlumError):
    code, title, status = "foreign-site", "The request comes from another site", 403


class BodyTooLarge(OlumError):
    code, title, status = "body-too-large", "The body is too large", 413


class HeadTooLarge(OlumError):
    code, title, status = "head-too-large", "The request's headers are too large", 431


class RequestTooSlow(OlumError):
    code, title, status = "request-too-slow", "The request did not arrive in time", 408


class Overloaded(OlumError):
    code, title, status, retry_after = "overloaded", "The service holds too many requests", 429, 1


class TooManyPools(OlumError):
    code, title, status = "too-many-pools", "There are too many pools", 409


class TooManyInFlight(OlumError):
    code, title, status, retry_after = "too-many-in-flight", "Too many decisions await a report", 429, 1


class InvalidInput(OlumError):
    code, title, status = "invalid-input", "Invalid input", 422


class UnknownPool(OlumError):
    code, title, status = "unknown-pool", "No such pool", 404


class UnknownGroup(OlumError):
    code, title, status = "unknown-group", "No such group", 404


class UnknownDecision(OlumError):
    code, title, status = "unknown-decision", "No such decision", 404


class UnknownTicket(OlumError):
    code, title, status = "unknown-ticket", "No such ticket", 404


class UnknownSource(OlumError):
    code, title, status = "unknown-source", "No such source", 404


class LastGroup(OlumError):
    code, title, status = "last-group", "A pool needs a group", 409


class NoEligibleGroup(OlumError):
    code, title, status = "no-eligible-group", "No group can take a task", 409


class BudgetSpent(OlumError):
    code, title, status = "budget-spent", "The budget is spent", 409


class BudgetReserved(OlumError):
    code, title, status, retry_after = "budget-reserved", "The budget is reserved by tasks in flight", 429, 1


class AtLimit(OlumError):
    """Where a rate limit holds a group back, `resumes_in` is the seconds until the first such group may start."""

    code, title, status, retry_after = "at-limit", "Limits hold back every eligible group", 429, 1
    resumes_in: float | None = None


class TooManyWaiting(OlumError):
    code, title, status, retry_after = "too-many-waiting", "Too many tickets wait", 429, 1


class ConflictingReport(OlumError):
    code, title, status = "conflicting-report", "The decision already has another report", 409


class RefInUse(OlumError):
    code, title, status = "ref-in-use", "Another task in flight has this ref", 409


class NotInFlight(OlumError):
    code, title, status = "not-in-flight", "The decision is settled", 409


class NotReported(OlumError):
    code, title, status = "not-reported", "The decision has no report to amend", 409


class IdempotencyMismatch(OlumError):
    code, title, status = "idempotency-mismatch", "The idempotency key belongs to another request", 422


class StoreUnavailable(OlumError):
    code, title, status, retry_after = "store-unavailable", "Redis is unavailable", 503, 1


class NewerFormat(OlumError):
    code, title, status = "newer-format", "The stored state is from a newer version", 503
