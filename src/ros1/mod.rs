//! The ROS 1 node, on roslibrust.

mod action;
mod clock;
mod convert;
mod error;
mod graph;
mod handles;
mod inbound;
mod knowledge;
mod master;
mod messages;
mod names;
mod outbound;

use std::env;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use tokio::runtime;
use tracing::Level;

use self::clock::Clock;
use self::error::Error;
use self::handles::Handles;
use self::master::Master;
use self::names::Names;
use crate::node::rosplan::{self, Config};
use crate::node::{self, StartError};

const USAGE: &str = "\
limber's dispatcher for ROS 1, in place of ROSPlan's.

Usage: dispatcher_node_ros1 _domain_path:=FILE _knowledge_base:=NODE [ARGUMENT]...
       dispatcher_node_ros1 _domain_path:=FILE _problem_path:=FILE [ARGUMENT]...

  _NAME:=VALUE    a private parameter; the others come from the parameter server
  FROM:=TO        remaps a topic or a service
  __name:=NAME    the node's name [default: rosplan_plan_dispatcher]
  __ns:=NS, __master:=URI, __hostname:=HOST, __ip:=ADDRESS
                  override ROS_NAMESPACE, ROS_MASTER_URI, ROS_HOSTNAME and ROS_IP";

const DEFAULT_MASTER: &str = "http://localhost:11311";
/// How long an unresponsive master may delay the exit.
const FAREWELL: Duration = Duration::from_secs(2);

/// Runs `dispatcher_node_ros1`. It sets environment variables, so no other thread may be running.
pub fn main() -> ExitCode {
    let arguments: Vec<_> = env::args_os().skip(1).map(|a| a.to_string_lossy().into()).collect();
    let given = |flags: [&str; 2]| arguments.iter().any(|a: &String| flags.contains(&a.as_str()));
    if given(["-h", "--help"]) {
        println!("{USAGE}");
    } else if given(["-V", "--version"]) {
        println!("dispatcher_node_ros1 {}", env!("CARGO_PKG_VERSION"));
    } else {
        return node::exit_code(start(&arguments));
    }
    ExitCode::SUCCESS
}

fn start(arguments: &[String]) -> Result<(), StartError> {
    let names = Names::parse(arguments, env::var("ROS_NAMESPACE").ok().as_deref())?;
    // SAFETY: there is one thread so far.
    unsafe {
        // roslibrust reads its host from here alone. Its HTTP client would also obey
        // `http_proxy`, which other ROS nodes ignore.
        names.host.iter().for_each(|host| env::set_var("ROS_HOSTNAME", host));
        env::set_var("NO_PROXY", "*");
    }
    let runtime = runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
    let runtime = runtime.map_err(Error::Threads)?;
    let registrations = runtime.block_on(serve(Arc::new(names)));
    runtime.shutdown_timeout(FAREWELL);
    // The node unregisters as it is dropped, by calls that have no time-out.
    let registrations = registrations?;
    let (done, waited) = std::sync::mpsc::channel::<()>();
    std::thread::spawn(move || drop((registrations, done)));
    let _ = waited.recv_timeout(FAREWELL);
    Ok(())
}

/// Runs until a signal, and returns what keeps the node registered with the master.
async fn serve(names: Arc<Names>) -> Result<impl Send + 'static, StartError> {
    let rosout = node::logging::init(Level::INFO);
    let uri = names.master.clone().or_else(|| env::var("ROS_MASTER_URI").ok());
    let master = Master::connect(uri.as_deref().unwrap_or(DEFAULT_MASTER), &names.node).await?;
    let config = Config::read(master.parameters(&names).await?)?;
    let (topics, clock) = (config.topics.clone(), Clock::new(config.use_sim_time()));
    let (knowledge_base, timeout) =
        (config.knowledge_base.clone(), config.knowledge_timing.timeout);
    let (driver, inbox) = rosplan::open(config)?;

    let handles = Handles { node: master.join().await?, names, master, clock, inbox };
    let knowledge = match knowledge_base {
        Some(name) => Some(knowledge::Client::new(&handles, name, timeout).await?),
        None => None,
    };
    let transport = Arc::new(outbound::Outbound::new(&handles, &topics, knowledge, rosout).await?);
    inbound::subscribe(&handles, &topics).await?;
    action::serve(&handles).await?;
    let services = inbound::serve(&handles).await?;
    graph::watch(&handles, &topics)?;
    let outbound = Arc::clone(&transport);
    driver.run(move |transmit| outbound.transmit(transmit)).await;
    Ok((services, transport, handles))
}
