//! `limber watch`, through curl and in Chromium, on a trace that is written bit by bit.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::browser::FLAGS;
use super::{FOUND_ON, record, run};
use crate::support::{Scratch, has_tool};
use crate::texts::Texts;

/// A program that is ended with the test, and the address that it has printed.
struct Server(Child, String);

impl Server {
    fn start(command: &mut Command, address: impl Fn(&str) -> Option<String>) -> Self {
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.as_mut().unwrap()).lines();
        let found = lines.find_map(|line| address(&line.unwrap()));
        Self(child, found.expect("it printed no address"))
    }

    fn watch(trace: &str) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_limber"));
        Self::start(command.args(["watch", trace, "--port", "0"]), |line| Some(line.to_owned()))
    }

    fn curl(&self, path: &str, flags: &[&str]) -> String {
        let mut curl = Command::new("curl");
        curl.args(["-sS", "--noproxy", "*", "--path-as-is"]).args(flags).arg(self.1.clone() + path);
        String::from_utf8(curl.output().unwrap().stdout).unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

/// Chromium, by way of WebDriver.
struct Browser {
    driver: Server,
    session: String,
}

impl Browser {
    fn open(url: &str, scratch: &Scratch) -> Self {
        let driver = Server::start(Command::new("chromedriver").arg("--port=0"), |line| {
            let port = line.split_once("successfully on port ")?.1.trim_end_matches('.');
            Some(format!("http://127.0.0.1:{port}/"))
        });
        let is_root = fs::metadata(scratch.path("")).unwrap().uid() == 0;
        let mut args: Vec<_> = FLAGS.split(' ').chain(is_root.then_some("--no-sandbox")).collect();
        args.push("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1");
        let wish = json!({"capabilities": {"alwaysMatch": {"goog:chromeOptions": {"args": args}}}});
        let mut browser = Self { driver, session: "session".to_owned() };
        let opened = browser.post("", &wish);
        let id = opened["sessionId"].as_str().unwrap_or_else(|| panic!("{opened}"));
        browser.session = format!("session/{id}");
        browser.post("/url", &json!({"url": url}));
        browser
    }

    fn post(&self, path: &str, body: &Value) -> Value {
        let reply =
            self.driver.curl(&format!("{}{path}", self.session), &["-d", &body.to_string()]);
        serde_json::from_str::<Value>(&reply).unwrap()["value"].take()
    }

    fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", &json!({"script": format!("return {expression}"), "args": []}))
    }

    /// The text of each element that matches, in one string.
    fn text(&self, selector: &str) -> String {
        let found = format!("[...document.querySelectorAll({selector:?})]");
        self.evaluate(&format!("{found}.map(e => e.textContent).join('|')"))
            .as_str()
            .unwrap()
            .into()
    }

    fn expect(&self, selector: &str, text: &str) {
        wait_for(text, || self.text(selector));
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.driver.curl(&self.session, &["-X", "DELETE"]);
    }
}

fn wait_for(words: &str, text: impl Fn() -> String) {
    let limit = Instant::now() + Duration::from_secs(60);
    while !text().contains(words) {
        assert!(Instant::now() < limit, "`{words}` is not in: {}", text());
        std::thread::sleep(Duration::from_millis(50));
    }
}

#[test]
fn a_browser_follows_a_trace_as_it_grows_and_then_the_next_in_its_folder() {
    if !has_tool("chromedriver") || !has_tool("curl") {
        return;
    }
    let (scratch, trace) = (Scratch::new(), record(&Texts::running(), FOUND_ON, &[]));
    let watch = Server::watch(&scratch.path("traces"));
    let browser = Browser::open(&watch.1, &scratch);
    browser.expect("#now", "Waiting for a trace");

    // In the middle of the line that brings the first success.
    let (first, rest) = trace.split_at(trace.find("\"succeeded\"").unwrap());
    fs::create_dir(scratch.path("traces")).unwrap();
    let mut file = File::create(scratch.path("traces/trace.jsonl")).unwrap();
    file.write_all(first.as_bytes()).unwrap();
    browser.expect("#running span", "(goto r0 wp1 m0)|(goto r1 wp0 m0)");
    assert_eq!(browser.text("#state, #q"), "dispatching|0.90");
    assert!(browser.text("#next span").starts_with("(load_at_machine r1 r0 m0)|(goto r1 m0 wp1)"));
    assert!(browser.text("#uncertain li").contains("(machine_on m0)0.90"));
    assert!(browser.text("#reasons span").starts_with("skipped (switch_on r0 m0)"));
    browser.expect("#run h2", "In progress");
    browser.evaluate("document.querySelector('input').click()");

    file.write_all(rest.as_bytes()).unwrap();
    browser.expect("#run h2", "Goal believed achieved");
    browser.expect("#state", "goal achieved");
    assert_eq!(browser.text("#running span, #next span"), "");
    assert_eq!(browser.evaluate("document.querySelector('input').checked"), true);

    let name = "x'\"><img/src=x/onerror=y>&amp";
    let texts = Texts(Texts::running().0.map(|text| text.replace("m0", name)));
    let next = record(&texts, "{}", &[]);
    scratch.write("traces/trace-1.jsonl", &next[..next.find("\"succeeded\"").unwrap()]);
    browser.expect("#running span", &format!("(goto r0 wp1 {name})"));
    assert_eq!(browser.evaluate("document.images.length"), 0);

    drop(watch);
    browser.expect("#lost:not([hidden])", "does not answer");
}

#[test]
fn only_the_page_is_served_and_only_under_this_machines_own_names() {
    if !has_tool("curl") {
        return;
    }
    let scratch = Scratch::new();
    let watch = Server::watch(&scratch.write("run.jsonl", record(&Texts::running(), "{}", &[])));
    assert!(watch.1.starts_with("http://127.0.0.1:"));
    let status = |path, flags: &[&str]| {
        watch.curl(path, &[&["-o", "/dev/null", "-w", "%{http_code}"], flags].concat())
    };
    assert_eq!(status("now", &["-H", "Host: localhost:9000"]), "200");
    assert_eq!(status("now", &["-H", "Host: localhost.example"]), "403");
    assert_eq!(status("now", &["-d", "x"]), "405");
    assert_eq!(status("../run.jsonl", &[]), "404");
}

#[test]
fn a_damaged_line_is_named_and_a_trace_that_starts_over_is_read_again() {
    if !has_tool("curl") {
        return;
    }
    let (scratch, trace) = (Scratch::new(), record(&Texts::running(), "{}", &[]));
    let watch = Server::watch(&scratch.write("run.jsonl", trace.replacen("\"start\"", "7", 1)));
    wait_for("run.jsonl:", || watch.curl("now", &[]));
    scratch.write("run.jsonl", &trace[..trace.find("\"succeeded\"").unwrap()]);
    wait_for("dispatching", || watch.curl("now", &[]));
}

#[test]
fn a_file_that_is_no_trace_is_refused() {
    let refused = run("watch", "(define (domain d))\n", &["--port", "0"]);
    assert!(refused.code == 2 && refused.err.contains("not a limber trace"), "{refused:?}");
}
