//! The ROS 1 node.

mod action;
mod clock;
mod convert;
mod delivery;
mod error;
mod handles;
mod inbound;
mod knowledge;
mod master;
mod messages;
mod names;
mod outbound;
mod performers;
mod tcpros;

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
use self::tcpros::Node;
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

/// Runs `dispatcher_node_ros1`.
pub fn main() -> ExitCode {
    let arguments: Vec<_> = env::args_os().skip(1).map(|a| a.to_string_lossy().into()).collect();
    let given = |flags: [&str; 2]| arguments.iter().any(|a: &String| flags.contains(&a.as_str()));
    if given(["-h", "--help"]) {
        println!("{USAGE}");
    } else if given(["-V", "--version"]) {
        println!("dispatcher_node_ros1 {}", env!("CARGO_PKG_VERSION"));
    } else {
        node::allocator::merge_freed_blocks_at_once();
        return node::exit_code(start(&arguments));
    }
    ExitCode::SUCCESS
}

fn start(arguments: &[String]) -> Result<(), StartError> {
    let names = Names::parse(arguments, env::var("ROS_NAMESPACE").ok().as_deref())?;
    let runtime = runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
    let runtime = runtime.map_err(Error::Threads)?;
    let result = runtime.block_on(serve(Arc::new(names)));
    runtime.shutdown_timeout(FAREWELL);
    result
}

/// Runs until a signal.
async fn serve(names: Arc<Names>) -> Result<(), StartError> {
    let rosout = node::logging::init(Level::INFO);
    let uri = names.master.clone().or_else(|| env::var("ROS_MASTER_URI").ok());
    let master = Master::connect(uri.as_deref().unwrap_or(DEFAULT_MASTER), &names.node).await?;
    let config = Config::read(master.parameters(&names).await?)?;
    let (topics, clock) = (config.topics.clone(), Clock::new(config.use_sim_time()));
    let (knowledge_base, timeout) =
        (config.knowledge_base.clone(), config.knowledge_timing.timeout);
    let (driver, inbox) = rosplan::open(config)?;

    let node = Node::listen(master.clone(), names.host()).await?;
    let handles = Handles { node, names, master, clock, inbox };
    let run = async {
        let knowledge = match knowledge_base {
            Some(name) => Some(knowledge::Client::new(&handles, name, timeout).await?),
            None => None,
        };
        let outbound = outbound::Outbound::new(&handles, &topics, knowledge, rosout).await?;
        inbound::subscribe(&handles, &topics).await?;
        action::serve(&handles).await?;
        inbound::serve(&handles).await?;
        driver.run(move |transmit| outbound.transmit(transmit)).await;
        Ok(())
    };
    let result = run.await;
    let _ = tokio::time::timeout(FAREWELL, handles.node.unregister()).await;
    result
}
