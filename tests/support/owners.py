"""Owners with valid ids, and how members report them."""


def account_code(number):
    """Bank 2100, branch 0418, and the check digits of the Spanish bank account rule."""

    def digit(ten):
        rest = 11 - sum(int(each) * 2**place for place, each in enumerate(ten)) % 11
        return {10: 1, 11: 0}.get(rest, rest)

    return f"21000418{digit('0021000418')}{digit(f'{number:010d}')}{number:010d}"


def person(name, number):
    tax_id = f"{number:08d}{'TRWAGMYFPDXBNJZSQVHLCKE'[number % 23]}"
    return {"name": name, "tax_id": tax_id, "account_code": account_code(number)}


ANA, IKER, LUZ = (
    person("Ana Muñoz", 12345678),
    person("Sanz Gil, Iker", 23456789),
    person("Luz Rey", 34567890),
)
FIRM = {"name": "Norte, S.A.", "tax_id": "A58818501", "account_code": account_code(7)}


def row(owner, quantity, **cells):
    return {**owner, "quantity": str(quantity), **cells}


def rejected(client, route, *rows):
    """Reports the rows. Returns the cause for each line that was not accepted."""
    answer = client.post(f"/api/{route}", rows=rows)
    assert answer["accepted"] + len(answer["rejected"]) == len(rows)
    return {each["line"]: each["cause"] for each in answer["rejected"]}


def report(client, route, *rows):
    assert rejected(client, route, *rows) == {}


def trace(client, name):
    return client.get(f"/api/trace/{name}")


def named(chain):
    return sorted((each["source"], each["name"], int(each["quantity"])) for each in chain["owners"])


def fields(items, *names):
    return sorted(tuple(each[name] for name in names) for each in items)
