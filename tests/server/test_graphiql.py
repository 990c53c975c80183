import jwt

from tests.server import sockets

CREATE = "mutation($h: String!) { createUser(input: {handle: $h}) { id } }"


def type_into(page, editor, text):
    page.locator(f"{editor} .CodeMirror").evaluate("(element, text) => element.CodeMirror.setValue(text)", text)


def run_until(page, words):
    page.click(".graphiql-execute-button")
    page.locator(".graphiql-response", has_text=words).wait_for()


def test_graphiql_runs_its_example_and_a_subscription_with_no_internet(local_social, serve, browser_page, tmp_path):
    page, problems, urls = browser_page, [], []
    page.on("pageerror", problems.append)
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("request", lambda request: urls.append(request.url))
    server = serve(local_social)
    server.data(CREATE, {"h": "ada"})

    page.goto(server.base)
    editor = page.locator(".graphiql-query-editor .CodeMirror")
    assert editor.evaluate("element => element.CodeMirror.getValue()") == local_social.service.example_query()
    run_until(page, '"data"')
    assert "errors" not in page.inner_text(".graphiql-response")
    page.get_by_label("Show Documentation Explorer").click()
    page.locator(".graphiql-doc-explorer", has_text="Subscription").wait_for()
    page.screenshot(path=tmp_path / "graphiql.png")
    assert problems == []

    secret = "s" * 32
    guarded = serve(local_social, jwt_secret=secret)
    page.goto(guarded.url)
    page.get_by_role("button", name="Headers").click()
    token = jwt.encode({"sub": "ada", "exp": 2**32}, secret)
    type_into(page, ".graphiql-editor-tool .graphiql-editor:not(.hidden)", f'{{"Authorization": "Bearer {token}"}}')
    type_into(page, ".graphiql-query-editor", sockets.changes_from_now(server))
    server.data(CREATE, {"h": "newcomer"})
    run_until(page, "newcomer")
    assert all(url.startswith((server.base, guarded.base, "data:")) for url in urls)


def test_a_chosen_example_stays_text(local_social, serve):
    server = serve(local_social, example_query='{ user(handle: "</div><b>") { id } }')
    page = server.http.get("/graphql", headers={"accept": "text/html"}).text
    assert 'data-example="{ user(handle: &quot;&lt;/div&gt;&lt;b&gt;&quot;) { id } }"' in page
