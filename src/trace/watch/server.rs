//! A read-only web server for one page and the two parts of it that change.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

const MAX_REQUEST_BYTES: usize = 16 << 10;
const MAX_CONNECTIONS: usize = 64;
const PATIENCE: Duration = Duration::from_secs(10);
const STYLE: &str = concat!(include_str!("../report/style.css"), include_str!("page.css"));
const HEADERS: &str = "Cache-Control: no-store\r\nConnection: close\r\n\
    X-Content-Type-Options: nosniff\r\nContent-Security-Policy: default-src 'none'; \
    script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'\r\n";

#[derive(Clone, Copy)]
pub(super) enum Part {
    Now,
    Run,
}

/// The latest HTML of each [`Part`], with a tag by which a browser knows what it has already.
#[derive(Default)]
pub(crate) struct Board {
    parts: [Mutex<(String, Arc<str>)>; 2],
    hasher: RandomState,
}

impl Board {
    pub(super) fn post(&self, part: Part, html: String) {
        let tag = format!("\"{:x}\"", self.hasher.hash_one(&html));
        let mut posted = self.parts[part as usize].lock().unwrap_or_else(PoisonError::into_inner);
        *posted = (tag, html.into());
    }

    fn get(&self, part: Part) -> (String, Arc<str>) {
        self.parts[part as usize].lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

/// Answers requests for good, each on a thread of its own.
pub(crate) fn serve(listener: &TcpListener, board: &Board) {
    let open = &AtomicUsize::new(0);
    thread::scope(|scope| {
        for stream in listener.incoming().flatten() {
            if open.load(Ordering::Relaxed) < MAX_CONNECTIONS {
                open.fetch_add(1, Ordering::Relaxed);
                scope.spawn(move || {
                    // A browser that has left needs no answer.
                    let _ = answer(stream, board);
                    open.fetch_sub(1, Ordering::Relaxed);
                });
            }
        }
    });
}

fn answer(mut stream: TcpStream, board: &Board) -> io::Result<()> {
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.set_write_timeout(Some(PATIENCE))?;
    let (mut bytes, mut length) = (vec![0; MAX_REQUEST_BYTES], 0);
    let reply = loop {
        let read = stream.read(&mut bytes[length..])?;
        length += read;
        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut request = httparse::Request::new(&mut headers);
        match request.parse(&bytes[..length]) {
            Ok(httparse::Status::Complete(_)) => break route(&request, board),
            Ok(httparse::Status::Partial) if read > 0 => {}
            _ => break Reply::empty("400 Bad Request"),
        }
    };
    let Reply { status, kind, tag, body } = reply;
    let tag = tag.map_or(String::new(), |tag| format!("ETag: {tag}\r\n"));
    let head = format!(
        "HTTP/1.1 {status}\r\n{HEADERS}{tag}Content-Type: text/{kind}; charset=utf-8\r\n\
         Content-Length: {}\r\n\r\n",
        body.len()
    );
    stream.write_all(head.as_bytes())?;
    stream.write_all(body.as_bytes())
}

struct Reply {
    status: &'static str,
    /// The subtype of `text/`.
    kind: &'static str,
    tag: Option<String>,
    body: Arc<str>,
}

impl Reply {
    fn empty(status: &'static str) -> Self {
        Self { status, kind: "plain", tag: None, body: "".into() }
    }

    fn file(kind: &'static str, body: impl Into<Arc<str>>) -> Self {
        Self { status: "200 OK", kind, tag: None, body: body.into() }
    }
}

fn route(request: &httparse::Request, board: &Board) -> Reply {
    let header = |name: &str| {
        let found = request.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name));
        found.and_then(|header| str::from_utf8(header.value).ok())
    };
    let part = |part| match board.get(part) {
        (tag, _) if header("If-None-Match") == Some(&tag) => Reply::empty("304 Not Modified"),
        (tag, html) => Reply { tag: Some(tag), ..Reply::file("html", html) },
    };
    match request.path.and_then(|path| path.split('?').next()) {
        _ if !header("Host").is_some_and(is_loopback) => Reply::empty("403 Forbidden"),
        _ if request.method != Some("GET") => Reply::empty("405 Method Not Allowed"),
        Some("/") => Reply::file("html", include_str!("page.html")),
        Some("/page.js") => Reply::file("javascript", include_str!("page.js")),
        Some("/page.css") => Reply::file("css", STYLE),
        Some("/now") => part(Part::Now),
        Some("/run") => part(Part::Run),
        _ => Reply::empty("404 Not Found"),
    }
}

/// Any other name is that of a web site which has pointed it at this machine, to read the page.
fn is_loopback(host: &str) -> bool {
    let name = host.trim_end_matches(|c: char| c.is_ascii_digit()).strip_suffix(':');
    ["localhost", "127.0.0.1", "[::1]"]
        .iter()
        .any(|own| own.eq_ignore_ascii_case(name.unwrap_or(host)))
}
